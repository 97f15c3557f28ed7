"""Keeping the workers busy until the runs are spent, and taking over from a runner that died."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from emulant._validation import listing
from emulant.errors import InputError
from emulant.io import StudyFile
from emulant.runner.ledger import Ledger, Run
from emulant.runner.outputs import Outcome
from emulant.runner.program import Program
from emulant.runner.strategy import Strategy
from emulant.runner.tickets import STDERR, Ticket
from emulant.runner.workspace import Workspace

# If half of a region fails, so many first runs all do in about one study in thirty.
FIRST_FEW = 5
# A wait is cut up, so that Python handles a signal that another thread received.
_POLL_SECONDS = 0.25
# Longer than a supervisor takes to end its run.
_STOP_SECONDS = 15.0


class Runner:
    """One spell of work on a study, from starting or resuming to stopping.

    Parameters
    ----------
    study, program, ledger, workspace, strategy
        What to run and how, where the results and the runs' files go, and what chooses the runs.
    on_run : callable
        Given each run, once it is in the ledger.
    on_note : callable
        Given what else the user should know.
    """

    def __init__(
        self,
        study: StudyFile,
        program: Program,
        ledger: Ledger,
        workspace: Workspace,
        strategy: Strategy,
        on_run: Callable[[Run], None],
        on_note: Callable[[str], None],
    ) -> None:
        self._outputs = study.output_names
        self._program = program
        self._ledger = ledger
        self._workspace = workspace
        self._strategy = strategy
        self._on_run = on_run
        self._on_note = on_note
        self._under_way: dict[Future[Outcome | None], Ticket] = {}
        self._started: list[Ticket] = []
        self._outcomes: dict[Ticket, Outcome] = {}
        self._lost = 0  # runs that this runner started and that never ended, since one did

    @property
    def _recorded(self) -> set[int]:
        return {run.number for run in self._ledger.runs if run.number is not None}

    def _open_ledger(self) -> None:
        if self._ledger.is_new:
            # The user has removed the results to start afresh.
            for ticket in self._workspace.open_tickets():
                ticket.stop()
                ticket.close()
            self._ledger.create()
        if (cells := self._ledger.load()) is not None:
            self._on_note(f"The last row was cut short, and has been removed: {listing(cells, 30)}")
            recorded = self._recorded
            absent = [own for own in self._workspace.tickets() if own.number not in recorded]
            finished = [
                own for own in absent if own.has_ending and str(own.number).startswith(cells[0])
            ]
            for ticket in finished[-1:]:
                ticket.reopen()

    def _unsettled(self) -> list[Ticket]:
        """Close the tickets of the runs that have rows, and return the other open ones."""
        recorded = self._recorded
        for ticket in self._workspace.open_tickets():
            if ticket.number in recorded:
                ticket.close()
        return self._workspace.open_tickets()

    def _settle(self, ticket: Ticket, outcome: Outcome | None) -> Run | None:
        """Record a run that is over, unless it never finished, and close its ticket."""
        run = None if outcome is None else Run(ticket.number, ticket.order.inputs, outcome)
        if run is not None:
            self._ledger.add(run)
        ticket.close()
        return run

    def _collect(self, future: Future[Outcome | None]) -> None:
        ticket = self._under_way.pop(future)
        run = self._settle(ticket, future.result())
        if run is not None:
            self._outcomes[ticket] = run.outcome
            self._lost = 0
            self._strategy.tell([run])
            self._on_run(run)
            return
        self._strategy.forget(ticket.order.inputs)
        self._on_note(f"Run {ticket.number} was cut short, and does not count.")
        if ticket in self._started:
            self._started.remove(ticket)
            self._lost += 1
        if self._lost >= FIRST_FEW and not self._under_way:
            raise InputError(
                f"{self._lost} runs in a row were ended from outside; see {ticket.folder / STDERR}"
            )

    def _start(self, count: int, executor: Executor) -> None:
        for inputs in self._strategy.ask(count):
            ticket = self._workspace.new_ticket(after=max(self._recorded, default=0))
            ticket.issue(self._program.prepare(inputs, ticket.number, ticket.folder))
            self._started.append(ticket)
            self._under_way[executor.submit(ticket.run, self._outputs)] = ticket

    def _check_first_few(self, count: int) -> None:
        """Stop if the runs that were started first have all failed, and no other has succeeded.

        Those that end first would mislead, since a failure is often quicker than a success.
        """
        first = self._started[:count]
        if len(first) < count or not all(ticket in self._outcomes for ticket in first):
            return
        if any(
            self._outcomes[own].reason is None for own in self._started if own in self._outcomes
        ):
            return
        hint = ""
        if strays := self._program.out_of_reach:
            hint = (
                f" Each run starts in its own folder, so write {listing('./' + s for s in strays)}."
            )
        raise InputError(
            f"{f'the first {count} runs all' if count > 1 else 'the only run'} failed. Run "
            f"{first[0].number}: {self._outcomes[first[0]].reason}. Its output is in "
            f"{first[0].folder}.{hint} Mend the cause and remove the results file, or give the "
            "same command to go on"
        )

    def _work(self, max_runs: int, workers: int, executor: Executor) -> None:
        while True:
            room = min(workers, max_runs - len(self._ledger.runs)) - len(self._under_way)
            if self._lost < FIRST_FEW:
                self._start(room, executor)
            if not self._under_way:
                break
            while not (done := wait(self._under_way, _POLL_SECONDS, FIRST_COMPLETED).done):
                pass
            for future in sorted(done, key=lambda own: self._under_way[own].number):
                self._collect(future)
            self._check_first_few(FIRST_FEW)
        if self._started and not self._strategy.successes:
            self._check_first_few(len(self._started))

    def _stop(self) -> None:
        """End the runs under way, and record any that finish first.

        This may follow an interrupt at any step, so it believes only what is on disk.
        """
        for ticket in self._workspace.open_tickets():
            ticket.stop()
        wait(self._under_way, _STOP_SECONDS)
        self._ledger.load()
        for ticket in self._unsettled():
            with suppress(InputError):
                self._settle(ticket, ticket.wait(self._outputs))

    def run(self, max_runs: int, workers: int, executor: Executor | None = None) -> None:
        """Make runs, so many at once, until the ledger has `max_runs`.

        They are started from this machine, or else by the processes of an executor.
        """
        self._open_ledger()
        self._strategy.tell(self._ledger.runs)
        inherited = self._unsettled()
        if self._ledger.runs or inherited:
            more = f", and {len(inherited)} more had been started" if inherited else ""
            self._on_note(f"Resuming: {len(self._ledger.runs)} runs are done{more}.")
        if len(self._ledger.runs) < max_runs:
            self._on_note(f"Making runs, {workers} at a time, in {self._workspace.folder}.")
        with ThreadPoolExecutor(workers + len(inherited)) as threads:
            try:
                for ticket in inherited:
                    self._strategy.expect(ticket.order.inputs)
                    self._under_way[threads.submit(ticket.wait, self._outputs)] = ticket
                self._work(max_runs, workers, executor or threads)
            except BaseException as error:
                self._stop()
                if isinstance(error, KeyboardInterrupt):
                    self._on_note(f"{len(self._ledger.runs)} runs are kept. Repeat this to resume.")
                raise
