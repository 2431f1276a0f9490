"""Every figure, by name."""

from benchmarks.reference import barycenter, formation, noncommutative, rsp, susd

FIGURES = {
    figure.name: figure
    for paper in (susd, noncommutative, rsp, barycenter, formation)
    for figure in paper.FIGURES
}
