"""The constants of the random numbers, and their order, which every back end keeps."""

# Philox4x32-10 (Salmon et al., 2011), with the counter (block, draw, iteration, run).
PHILOX_ROUNDS = 10
PHILOX_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
PHILOX_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
LOW_32 = 0xFFFFFFFF
# Sixteen blocks make a group of 64 numbers: all their first words, then all their second, ...
# so that a vector of blocks is stored without a shuffle.
LANES = 16
GROUP = 4 * LANES
