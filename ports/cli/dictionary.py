"""`gatebook dictionary`: a QuickFIX data dictionary of Gatebook's FIX."""

import click

from ports.decode.quickfix_dictionary import dictionary_xml


@click.command()
def command() -> None:
    """Print a QuickFIX data dictionary of the FIX messages that Gatebook sends and takes.

    Save it with `gatebook dictionary > gatebook.xml`, and give that file as DataDictionary in
    QuickFIX's settings. It includes Cboe's own fields, so all validation can stay on.
    """
    click.echo(dictionary_xml(), nl=False)
