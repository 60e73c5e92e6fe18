"""The parts of `forecast`: samples of the future, their plans, and the prices that those imply."""
