"""The kernels for implied weights and inapplicable cells. Other criteria need not wait for them to be compiled."""
