"""A statsmodels summary in which users' text stays text, in HTML and in LaTeX."""

import html
import textwrap
from collections.abc import Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from hierlasso.data.rows import Profile
from hierlasso.languages.reading import LATEX


class Report(Summary):
    """Tables and notes.

    Parameters
    ----------
    tables : sequence of SimpleTable
        Their cells hold plain text.
    notes : str or None
        The text below them.
    text : str, optional
        The tables as plain text, if not as statsmodels would lay them out.
    """

    def __init__(self, tables: Sequence[SimpleTable], notes: str | None, text: str = "") -> None:
        super().__init__()
        self.tables, self.extra_txt, self._text = list(tables), notes, text

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """The summary as plain text."""
        if not self._text:
            return str(super().as_text())
        return "\n\n".join(filter(None, [self._text, self.extra_txt]))

    def as_html(self) -> str:
        """The summary as HTML."""
        # The two classes keep MathJax, in notebooks, away from dollar signs.
        lines = ['<div class="tex2jax_ignore mathjax_ignore">']
        for table in self.tables:
            lines.append('<table class="simpletable">')
            if table.title:
                lines.append(f"<caption>{html.escape(table.title)}</caption>")
            for row in _cells(table):
                tagged = (("th" if bold else "td", html.escape(text)) for text, bold in row)
                lines.append(
                    f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in tagged)}</tr>"
                )
            lines.append("</table>")
        notes = "<br/>".join(map(html.escape, self._paragraphs()))
        return "\n".join([*lines, f"<p>{notes}</p>", "</div>"])

    def as_latex(self) -> str:
        """The summary as LaTeX. It needs the package booktabs."""
        lines = [r"\begin{center}"]
        for table in self.tables:
            rows = _cells(table)
            if table.title:
                lines.append(rf"\textbf{{{table.title.translate(LATEX)}}}\par\smallskip")
            columns = "".join("l" if bold else "r" for _, bold in rows[-1])
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
            for row in rows:
                escaped = ((text.translate(LATEX), bold) for text, bold in row)
                lines.append(
                    " & ".join(rf"\textbf{{{t}}}" if b else t for t, b in escaped) + r" \\"
                )
            lines += [r"\bottomrule", r"\end{tabular}\par\medskip"]
        notes = "\\par\n".join(note.translate(LATEX) for note in self._paragraphs())
        return "\n".join([*lines, r"\end{center}", "", notes])

    def _paragraphs(self) -> list[str]:
        """The notes, without the line breaks that only plain text needs."""
        first, *rest = (self.extra_txt or "").split("\n[")
        return [" ".join(note.split()) for note in (first, *(f"[{note}" for note in rest))]


def _cells(table: SimpleTable) -> list[list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a heading."""
    return [
        [(str(cell.data).strip(), cell.datatype in ("header", "stub")) for cell in row]
        for row in table
    ]


def number_notes(notes: Sequence[str], width: int, first: int = 1) -> str:
    """Notes laid out as statsmodels does."""
    wrapped = [
        textwrap.fill(f"[{i}] {note}", width, subsequent_indent="    ", break_on_hyphens=False)
        for i, note in enumerate(notes, first)
    ]
    return "\n".join(["Notes:"] * (first == 1) + wrapped)


def describe_weights(profile: Profile, stated: str | None) -> str:
    """A note on how the weights were taken."""
    if not profile.counted:
        return "The weights are precisions: each row is one observation."
    hint = " If they are precisions or exposures, pass weights_type='precision'." * (not stated)
    counted = f"{profile.size:,.10g} repeated rows or trials"
    return f"The weights are frequencies: they count {counted}.{hint}"
