"""Output that begins with nothing but zeros, which is taken for a mistake in the case."""

from alphadogs_stream.readers.outputs import Outputs

_ROWS = 200


def are_all(output: Outputs) -> bool:
    return not output.taken and output.available > 0 and not output.any_nonzero()


def are_undecided(output: Outputs) -> bool:
    """Whether rows must be held back, until it shows whether zeros are all that will come."""
    return output.available < _ROWS and are_all(output)


def refuse(output: Outputs) -> None:
    if are_all(output):
        raise ValueError(
            f"all {output.available} rows so far are exactly zero, as forces are for "
            "a wrong patch name. If they are right, set allow_zeros"
        )
