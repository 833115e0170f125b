"""Rejection rates with binomial intervals, and Markdown tables."""

from scipy.stats import binomtest

ALPHA = 0.05


def interval(hits):
    """The share of true values, and Wilson's 95% interval."""
    test = binomtest(int(hits.sum()), len(hits))
    return test.statistic, *test.proportion_ci(method="wilson")


def share(hits):
    return "{:.1%} [{:.1%}, {:.1%}]".format(*interval(hits)).replace("%", "")


def rejected(p_values):
    """A run with no p-value, for want of features, has not rejected."""
    return share(p_values <= ALPHA)


def p_text(p):
    return f"{p:.3f}" if p >= 0.0005 else f"{p:.0e}"


def show(args, name, title, rows):
    """Prints rows, which are dicts, as a table, and saves it as `name`.md."""
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    (args.out / f"{name}.md").write_text(table, encoding="utf-8")
    print(f"\n{title}\n\n{table}", flush=True)
