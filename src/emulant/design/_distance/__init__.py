"""The searches behind `maximin` and `minimax`. Distances are taken in the unit cube."""
