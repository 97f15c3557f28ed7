"""The searches behind `optimal`, `augment` and `robust`, which optimise a kriging criterion."""
