"""What `run` does about the options of a Dynare command that it does not act on."""

from dsgejax.language.dynare import table
from dsgejax.language.dynare.table import Entry
from dsgejax.report.page import Text
from dsgejax.script.step import Step


def apply_table(step: Step) -> None:
    """List the ignored options, name the refused ones, and leave out the results that those would change.

    The reader has already refused what changes the solution or the likelihood, and named what is unknown.
    """
    command, entries = step.command, table.options_for(step.command.name)
    for name, value in command.options.items():
        entry = entries.get(name)
        mark = entry.mark_at(value) if entry else "harmless"
        if mark == "harmless" and name not in command.inherited:
            step.ignored.append(name)
        elif entry and mark == "refused" and entry.changes == "output" and not entry.checked_on_use:
            _refuse(step, entry)


def _refuse(step: Step, entry: Entry) -> None:
    if entry.fails:
        step.ignored.append(entry.name)
        raise entry.refusal(step.command.place, step.options[entry.name])
    changed = [name for name, value in entry.without.items() if step.options.get(name, False) is not value]
    if entry.without and not changed:  # nothing is asked for that it bears on
        step.ignored += {entry.name} - step.command.inherited
        return
    step.options = {**step.options, **entry.without}
    note = entry.note.replace("`", "")
    step.blocks.append(Text(f"{entry.name} is not honoured. {note}", "warning"))
    step.decline([entry.name], note[0].lower() + note[1:])
