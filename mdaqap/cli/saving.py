"""The files that an answer is written to."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mdaqap.errors import InputError, located

if TYPE_CHECKING:
    from mdaqap.cli.answer import Answer
    from mdaqap.problems import Problem


class Outputs(NamedTuple):
    out: Path | None
    plot: Path | None = None
    page: Path | None = None

    @property
    def is_workbook(self) -> bool:
        return self.out is not None and self.out.suffix.lower() == ".xlsx"

    def check(self, inputs: list[Path]) -> None:
        """Before the search, so that none of its work is lost."""
        from mdaqap._system.files import check_suffix, check_writable

        if self.out:
            check_suffix(self.out, [".csv", ".xlsx"])
        if self.page and self.page.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{self.page}: is not a page's name; end it in .html.")
        taken = [path.resolve() for path in inputs]
        for path in filter(None, self):
            check_writable(path)
            if path.resolve() in taken:
                raise InputError(f"{path}: is already an input or an output; choose another name.")
            taken.append(path.resolve())
        if self.plot:
            from mdaqap.report.views.style import check_format

            check_format(self.plot)

    def check_fit(self, problem: "Problem") -> None:
        from mdaqap.formats.fronts.workbook import check_fits

        if self.is_workbook:
            with located(self.out):
                check_fits(problem)

    def write(self, answer: "Answer") -> None:
        from mdaqap._system.files import write_text, writing
        from mdaqap.formats.fronts.workbook import write_workbook
        from mdaqap.formats.fronts.writing import front_csv

        problem, result, front = answer.problem, answer.result, answer.front
        if self.out:
            with writing(self.out, backup=True) as file:
                if self.is_workbook:
                    write_workbook(file, problem, front, answer.compromise, answer.account)
                else:
                    file.writelines(map(str.encode, front_csv(problem, *front)))
        if self.page:
            from mdaqap.report.views.page.rendering import page

            write_text(self.page, page(problem, front, result.exact), backup=True)
        if self.plot:
            from mdaqap.report.views import (
                picture,
                style,  # Matplotlib is slow to import.
            )

            course = [point[1:] for point in result.trace] or [(result.seconds, result.costs)]
            with style.styled():
                figure = picture.picture(problem, front, answer.reference, course)
                style.save(figure, self.plot, backup=True)
