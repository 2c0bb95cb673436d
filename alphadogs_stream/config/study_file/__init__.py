"""Study files: text turned into the arguments of `optimize`."""
