precise_sum: object
