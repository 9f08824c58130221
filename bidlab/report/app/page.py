"""The page: buttons, settings, the runs so far, the last round, and the figures."""

from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from threading import Event
from typing import Any

import solara
from matplotlib.axes import Axes

from bidlab.agents import Bidder
from bidlab.formatting import MISSING, counted, number, percent, printable
from bidlab.harness.labels import label, what_it_is
from bidlab.report.app import charts
from bidlab.report.app.controls import Controls, weight_key
from bidlab.report.app.model import ONE_AT_A_TIME, LiveModel, Run
from bidlab.report.figures.style import FigureSpec, to_svg

_FIGURE_SIZE = (4.6, 3.3)
_MOST_EARLIER_RUNS, _MOST_ROWS = 5, 50
_SECONDS_BETWEEN_FRAMES = 0.2
_SPEEDS = (1, 2, 5, 10, 20, 50, 100, 200)
# The settings stand beside the results where there is room. Otherwise they start closed.
_STYLE = """
.live { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0 24px; padding: 0 12px 12px }
.live .buttons { position: sticky; top: 0; z-index: 3; grid-column: 1 / -1; background: white;
  display: flex; flex-wrap: wrap; align-items: center; gap: 4px 8px; padding: 8px 0;
  border-bottom: 1px solid #ddd }
.live h1 { font-size: 1.15rem; margin-right: 12px; overflow-wrap: anywhere }
.live h2 { font-size: 1rem; margin: 12px 0 4px }
.live p { margin: 4px 0 }
.live .note { color: #555; font-size: 0.85rem }
.live .panels { display: grid; gap: 0 24px; align-content: start;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)) }
.live .panels > * { min-width: 0 }
.live .wide { grid-column: 1 / -1 }
.live img { width: 100%; max-width: 500px }
.live .scrolls { overflow: auto; max-height: 270px }
.live table { border-collapse: collapse; font-size: 0.9rem }
.live th { position: sticky; top: 0; background: white; vertical-align: bottom }
.live th, .live td { padding: 2px 10px 2px 0; text-align: right; border-bottom: 1px solid #eee }
.live tr > :first-child { text-align: left }
.live td .note { display: block }
.live .slider { font-size: 0.9rem; margin: 4px 8px 4px 0 }
.live .settings { padding-top: 12px }
.live .settings > .v-input { margin-bottom: 12px }
@media (min-width: 860px) {
  .live:not(.toggled) { grid-template-columns: 270px minmax(0, 1fr) }
  .live.toggled .settings { display: none } }
@media (max-width: 859.98px) {
  .live:not(.toggled) .settings { display: none }
  .live h1 { width: 100% }
  .live .buttons .v-btn { padding: 0 10px } }
"""


@solara.component  # type: ignore[untyped-decorator]
def live_page(controls: Controls) -> Any:
    """The whole page. Each tab that opens it gets a model of its own."""
    model, set_model = solara.use_state(solara.use_memo(lambda: LiveModel(controls), []))
    choice, set_choice = solara.use_state(model.choice)
    earlier, set_earlier = solara.use_state(list[Run]())
    playing, set_playing = solara.use_state(False)
    speed, set_speed = solara.use_state(0)
    toggled, set_toggled = solara.use_state(False)
    frame, set_frame = solara.use_state(0)

    def step(rounds: int = 1) -> None:
        for _ in range(rounds):
            model.step()
        set_frame(lambda count: count + 1)

    def play(cancelled: Event) -> None:
        while playing and model.running and not cancelled.wait(_SECONDS_BETWEEN_FRAMES):
            step(_SPEEDS[speed])

    def reset() -> None:
        set_playing(False)
        set_earlier([*earlier, model.run][-_MOST_EARLIER_RUNS:] if model.run.rounds else earlier)
        set_model(LiveModel(controls, **choice))

    solara.use_thread(play, [playing, model, speed], intrusive_cancel=False)
    title, over = f"bidlab: {printable(controls.scenario.name)}", not model.running
    buttons = [
        _tag("h1", title),
        _button(
            "Pause" if playing and not over else "Play", lambda: set_playing(not playing), over
        ),
        _button("Step", step, disabled=over or playing),
        _button("Reset", reset, color="primary" if choice != model.choice else None),
        solara.Button("Settings", lambda: set_toggled(not toggled), text=True),
        _note("Press Reset to start a run with the new settings." * (choice != model.choice)),
    ]
    pace = f"Rounds that Play runs at a time: {_SPEEDS[speed]}"
    settings = [
        _slider(pace, speed, len(_SPEEDS) - 1, set_speed),
        *_settings(controls, choice, set_choice),
    ]

    def draw() -> Any:
        with ONE_AT_A_TIME:
            return _results(model, earlier, lambda: set_earlier([]))

    # Drawing takes a while, and a change of the settings needs none.
    results = solara.use_memo(draw, [model, frame, [id(run) for run in earlier]])
    return _tag(
        "div",
        solara.Title(title),
        solara.Style(_STYLE),
        _tag("div", *buttons, kind="buttons"),
        _tag("div", *settings, kind="settings"),
        results,
        kind="live toggled" if toggled else "live",
    )


def _settings(
    controls: Controls, choice: dict[str, Any], set_choice: Callable[[Any], None]
) -> list[Any]:
    def setter(key: str) -> Callable[[Any], None]:
        return lambda value: set_choice(lambda old: old | {key: value})

    offered = [{"text": _explained(name), "value": name} for name in controls.mechanisms]
    mechanism = solara.v.Select(
        label="Mechanism",
        items=offered,
        v_model=choice["mechanism"],
        on_v_model=setter("mechanism"),
        hint=what_it_is(choice["mechanism"]),
        persistent_hint=True,
    )
    copies = solara.v.TextField(
        label="Copies of each item",
        placeholder="as in the scenario",
        v_model=choice["copies"],
        on_v_model=setter("copies"),
        hide_details=True,
    )
    draw, last = choice["repetition"], controls.repetitions - 1
    parts = [mechanism, copies, _slider(f"Repetition: {draw}", draw, last, setter("repetition"))]
    parts += [_tag("h2", "Weights of the strategies"), _note("Bidders play them in proportion.")]
    for place, (name, share) in enumerate(controls.shares(choice).items()):
        weight = choice[key := weight_key(place)]
        text = f"{printable(name)}: {weight}" + f" ({share:.0%} of bidders)" * bool(weight)
        parts.append(_slider(text, weight, 100, setter(key)))
    return parts


def _explained(mechanism: str) -> str:
    return printable(": ".join(filter(None, (label(mechanism), what_it_is(mechanism)))))


def _results(model: LiveModel, earlier: list[Run], forget: Callable[[], None]) -> Any:
    run = model.run
    rounds = f" after {counted(len(run.rounds), 'round')}" if run.rounds else ""
    top = [_tag("h2", printable(label(run.mechanism)) + rounds)]
    if model.problem is not None:
        top.append(solara.Error(printable(model.problem), dense=True))
    elif not model.running:
        top.append(_note("This run has played all its rounds. Reset starts a new one."))
    top += [solara.Warning(printable(text), dense=True) for text in model.warnings]
    if runs := [each for each in (*earlier, run) if each.rounds]:
        top.append(_runs_table(runs))
    if earlier:
        top.append(solara.Button("Forget earlier runs", forget, text=True, small=True))
    panels = [_tag("section", *top, kind="wide")]
    if run.rounds:
        panels += _panels(model, runs)
    return _tag("div", *panels, kind="panels")


def _runs_table(runs: list[Run]) -> Any:
    def row(count: int, run: Run) -> list[Any]:
        welfare, revenue, best = (run.series(k).mean() for k in ("welfare", "revenue", "optimum"))
        name = _tag("span", printable(charts.run_name(count, run)), _note(run.setting, "span"))
        share = [_note(f"{percent(welfare / best)} of the best", "span")] if best > 0 else []
        rounds = f"{len(run.rounds):,}"
        return [name, rounds, number(revenue), _tag("span", number(welfare), *share)]

    rows = (row(count, run) for count, run in enumerate(runs, 1))
    return _table(["run", "rounds", "mean revenue", "mean welfare"], rows, scrolls=False)


def _panels(model: LiveModel, runs: list[Run]) -> list[Any]:
    clearing = model.auction.clearing
    ascending = clearing is not None and clearing.auctioneer.runner.is_ascending
    return [
        *([_tick_by_tick(model, len(model.run.rounds)).key("ticks")] if ascending else []),
        *([_chart("Budgets", partial(charts.budgets, model))] if model.budgets else []),
        _chart("Mean revenue so far", partial(charts.revenue, runs)),
        _chart("Mean welfare so far", partial(charts.welfare, runs)),
        _chart(
            "Bids against values",
            partial(charts.bids, model),
            _note("Each point averages the latest rounds. Below 100%, bidders underbid."),
        ),
        _last_round(model),
        _chart("Who wants what", partial(charts.overlap, model)),
        _chart(
            "Profit by strategy",
            partial(charts.profits, model),
            _note("This is no ranking, since the bidders face different rivals."),
        ),
    ]


def _last_round(model: LiveModel) -> Any:
    auction, last = model.auction, model.run.rounds[-1]
    market, sales = auction.truth, auction.clearing.sales if auction.clearing else ()
    welfare = number(last.welfare)
    if last.optimum > 0:
        whole = "the optimum" if model.run.proven else "the optimum or the LP's bound"
        welfare += f" ({percent(last.welfare / last.optimum)} of {whole})"
    text = (
        f"{sum(b.won > 0 for b in auction.round_bidders):,} of "
        f"{counted(len(market.bidders), 'bidder')} won. On sale: "
        f"{counted(len(market.items), 'item')}, "
        f"{counted(int(market.supply.sum()), 'copy', 'copies')} in all. "
        f"Welfare {welfare}, revenue {number(last.revenue)}."
    )
    got: dict[str, list[str]] = {}
    amounts = model.values_and_bids()
    for sale in sales:
        part = "" if sale.share == 1 else f"{percent(sale.share)} of "
        got.setdefault(sale.bidder, []).append(part + _bundle(sale.bundle))

    def row(bidder: Bidder) -> list[Any]:
        name = _tag("span", printable(bidder.name), _note(model.playing[bidder.name], "span"))
        won = printable("; ".join(got.get(bidder.name, [MISSING])))
        value, bid = amounts[bidder.name]
        offer = number(bid) if bidder.won else MISSING
        return [name, won, number(value), offer, number(bidder.payment)]

    shown = [b for b in auction.round_bidders if b.name in got or b.payment]
    shown.sort(key=lambda bidder: -bidder.payment)
    parts = [_tag("h2", "The last round"), _tag("p", text)]
    if shown:
        headings = ["bidder", "got", "its value", "bid for it", "paid"]
        parts.append(_table(headings, map(row, shown[:_MOST_ROWS])))
    if len(shown) > _MOST_ROWS:
        parts.append(_note(f"These are the {_MOST_ROWS} who paid most."))
    return _tag("section", *parts).key("last round")


def _bundle(items: Sequence[str]) -> str:
    return ", ".join(name if n == 1 else f"{n} × {name}" for name, n in Counter(items).items())


@solara.component  # type: ignore[untyped-decorator]
def _tick_by_tick(model: LiveModel, rounds: int) -> Any:
    """The last round's ascending auction. Each new round opens at its last tick."""
    (shown_round, chosen), set_place = solara.use_state((None, 0))
    with ONE_AT_A_TIME:
        outcome, market = model.auction.outcome, model.auction.declared
        assert outcome is not None
        assert market is not None
        table = outcome.ticks(market)
        last = int(table["tick"].max()) if len(table) else 0
        tick = min(chosen, last) if shown_round == (model, rounds) else last
        chart = _chart(
            "The last auction, tick by tick", partial(charts.ticks, outcome, market, tick)
        )

    def go(to: int) -> None:
        set_place(((model, rounds), to))

    now = table[table["tick"] == tick].sort_values("excess_demand", ascending=False, kind="stable")
    rows = (
        [printable(item), number(price), number(demand), number(demand - excess)]
        for item, price, demand, excess in now.iloc[:_MOST_ROWS, 1:].itertuples(index=False)
    )
    steering = _tag(
        "section",
        _tag("h2", "Prices and demand"),
        _slider(f"Tick {tick} of {last}", tick, last, go),
        solara.Button("First tick", lambda: go(0), text=True, disabled=not tick),
        solara.Button("Next tick", lambda: go(tick + 1), text=True, disabled=tick == last),
        _table(["item", "price", "demanded", "on sale"], rows),
        _note("Prices rise for the items that are in more demand than supply."),
    )
    return _tag("div", chart, steering, kind="wide panels")


def _chart(title: str, draw: Callable[..., Axes], *below: Any) -> Any:
    svg = to_svg(FigureSpec(title, title, draw, size=_FIGURE_SIZE))
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    image = solara.HTML("img", attributes={"src": source, "alt": title})
    return _tag("section", _tag("h2", title), image, *below).key(title)


def _table(headings: list[str], rows: Iterable[list[Any]], scrolls: bool = True) -> Any:
    head = _tag("tr", *(_tag("th", text) for text in headings))
    body = (_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows)
    return _tag("div", _tag("table", head, *body), kind="scrolls" * scrolls)


def _slider(text: str, value: int, highest: int, on_value: Callable[[int], None]) -> Any:
    slider = solara.v.Slider(
        v_model=value, on_v_model=on_value, min=0, max=highest, dense=True, hide_details=True
    )
    return _tag("div", text, slider, kind="slider")


def _button(text: str, on_click: Callable[[], None], disabled: bool = False, **look: Any) -> Any:
    return solara.Button(text, on_click, disabled=disabled, **look)


def _note(text: str, tag: str = "p") -> Any:
    return _tag(tag, printable(text), kind="note")


def _tag(tag: str, *children: Any, kind: str = "") -> Any:
    """An HTML element of the CSS class `kind`, whose strings stay text."""
    return solara.v.Html(tag=tag, children=list(children), class_=kind)
