"""Asking a solver that is driven over standard input for rows."""

from alphadogs_stream.processes.programs import Program
from alphadogs_stream.processes.silence import Silence
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.solvers.cases.case import Case
from alphadogs_stream.solvers.recipe import Recipe


class Driver:
    def __init__(self, recipe: Recipe, case: Case) -> None:
        self._recipe, self._case = recipe, case
        self.ordered = 0  # rows that it has been asked for and has not written
        self._seen = 0  # the rows read when it was asked
        self._cpu_seconds = -1.0

    def received(self, count: int) -> None:
        self.ordered = max(0, self.ordered - max(count, 0))

    def order(self, program: Program, output: Outputs, missing: int, watch: Silence) -> None:
        """Ask for the rows that are not on their way."""
        seen = sum(each.progress for each in output.each)
        if self.ordered and watch.due_for_check():
            # If it sits idle, the last order gave fewer rows than expected.
            before, self._cpu_seconds = self._cpu_seconds, program.family.cpu_seconds()
            has_several = len(output.sources) > 1 or output.sources[0].path.is_dir()
            may_lag = has_several and not output.each
            if before == self._cpu_seconds and (seen > self._seen or may_lag):
                self.ordered = 0
        if not self.ordered:
            self.ordered, self._seen = missing, seen
            steps = missing * self._recipe.steps_per_row
            program.send(self._case.fill(self._recipe.advance, steps))
