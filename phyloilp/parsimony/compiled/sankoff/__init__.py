"""The kernels for any costs, and the way in and out of them."""
