"""J and K visit every row of the list once, whatever is sorted, filtered or edited."""

import random

import pytest
from playwright.sync_api import expect

from tests.review.driving import ask, drag_at_the_middle, go_to, once, press, says, settle, tell, visit

# Answers are late, and unevenly so: what is typed runs ahead of them.
UNEVEN_SERVER = """
    const { fetch } = window;
    let count = 0;
    const pause = () => new Promise((go) => setTimeout(go, (count++ * 17) % 40));
    window.fetch = (...all) => pause().then(() => fetch(...all));
"""
SHOWN = """[
    document.querySelector("[aria-current=true] input")?.dataset.number ?? null,
    document.getElementById("reject-all").textContent,
]"""
COLUMNS = {"Time": 1, "Strength": 4}
ACTIONS = ["repaired", "doubtful", "rejected"]  # in the order of a sort


class PlainList:
    """The same walk over a list that is put in order once, when it is sorted or filtered."""

    def __init__(self, rows):
        self.rows, self.actions, self.earlier = rows, [row[3] for row in rows], []
        self.decided = set()
        self.column, self.sign, self.wanted = "Time", 1, ""
        self.relist()

    def relist(self):
        def key(number):
            if self.column == "Action":
                return self.sign * ACTIONS.index(self.actions[number])
            return self.sign * self.rows[number][COLUMNS[self.column]]

        self.order, self.at, self.current = sorted(range(len(self.rows)), key=key), -0.5, None

    def sort(self, column):
        self.sign = -self.sign if column == self.column else -1 if column == "Strength" else 1
        self.column = column
        self.relist()

    def go_to(self, frame):
        self.current = None
        if self.column == "Time":
            self.at = sum(self.sign * row[1] < self.sign * frame for row in self.rows) - 0.5

    @property
    def listed(self):
        return [at for at, number in enumerate(self.order) if self.wanted in ("", self.actions[number])]

    def press(self, key):
        if key in ("j", "k"):
            later, sooner = (
                [at for at in self.listed if at > self.at],
                [at for at in self.listed if at < self.at],
            )
            for at in later[:1] if key == "j" else sooner[-1:]:
                self.at, self.current = at, self.order[at]
        elif key == "z":
            self.actions, self.decided = self.earlier.pop() if self.earlier else (self.actions, self.decided)
        elif self.current is not None:
            marked = {self.current, self.current ^ ("Shift" in key)}  # a row's twin is beside it
            action = "repaired" if key == "a" else "rejected"
            actions = [action if number in marked else was for number, was in enumerate(self.actions)]
            if actions != self.actions or marked - self.decided:
                self.earlier.append((self.actions, self.decided))
                self.actions, self.decided = actions, self.decided | marked

    @property
    def shown(self):
        is_listed = self.current is not None and self.at in self.listed
        return [str(self.current) if is_listed else None, f"Reject all {len(self.listed)}"]


@pytest.mark.parametrize(
    ("seed", "sorts", "wanted"),
    [(0, ["Time"], "repaired"), (1, ["Action"], ""), (2, ["Strength", "Strength"], "doubtful")],
)
def test_seeded_keys_walk_as_over_a_plain_list(short_side, review, page, seed, sorts, wanted):
    dice = random.Random(seed)
    rows = [
        (channel, start, start + 1, dice.choice(ACTIONS[:2]), dice.randint(5, 9))
        for start in range(1000, 31_000, 1500)
        for channel in (0, 1)
    ]
    plain = PlainList(rows)

    def type_ahead(*keys):
        for key in keys:
            press(page, key), plain.press(key)
        settle(page)
        assert page.evaluate(SHOWN) == plain.shown, keys

    page.add_init_script(UNEVEN_SERVER)
    page.set_viewport_size({"width": 400, "height": 300})  # less to draw at each key
    with review(short_side(rows)) as address:
        visit(page, address), type_ahead("j", "j", "j")
        page.get_by_label("Action", exact=True).select_option(wanted)
        plain.wanted = wanted
        for column in sorts:
            page.get_by_role("button", name=column).click(), plain.sort(column)
        type_ahead("j")
        for _ in range(8):
            type_ahead(*dice.choices(["j", "k", "x", "Shift+X", "a", "z"], [9, 2, 3, 2, 1, 1], k=5))
            if dice.random() < 0.3:
                tenths = dice.randrange(40)
                go_to(page, str(tenths / 10)), plain.go_to(800 * tenths), type_ahead("j")
        page.get_by_role("button", name="Time").click(), plain.sort("Time")
        type_ahead("j")


def test_the_keys_work_after_leaving_any_control_and_a_clicked_row_is_where_j_goes_on(side, review, new_page):
    page = new_page(viewport={"width": 400, "height": 900})  # with the browser's own sound
    playing = page.locator("#play[aria-pressed=true]")
    with review(side()) as address:
        visit(page, address)
        page.locator("#within").click(), page.locator("#within").click()
        page.get_by_role("button", name="Confidence").click()
        press(page, "l", "Space")  # a loop never ends by itself, however late the next key
        for control in ("[data-sort=confidence]", "#brightness", "#channel", "#sensitivity"):
            settle(page), expect(playing).to_have_count(0)
            page.locator(control).focus(), press(page, "Escape")
            press(page, "Space"), expect(playing).to_have_count(1)
            expect(page.locator("#position")).not_to_have_text("0:00.000")
            press(page, "Space")

        page.get_by_label("Action", exact=True).select_option("repaired"), settle(page)
        expect(page.locator("#rows th").first).to_have_text("0:01.000")
        page.locator("#rows th").nth(4).click(position={"x": 60, "y": 10})
        expect(page.locator("#selected")).to_have_text("left click, 0.13 ms, 10 %, repaired")
        press(page, "x"), expect(page.locator("#selected")).to_contain_text("rejected")
        press(page, "j"), expect(page.locator("[aria-current=true] th")).to_have_text("0:06.000")
        page.close()


def test_a_key_means_one_thing_at_a_time(short_side, review, page):
    current = page.locator("[aria-current=true] th")
    with review(short_side([(0, start, start + 1, "", 25) for start in (1000, 2000, 3000)])) as address:
        visit(page, address)
        page.get_by_label("Least strength").click(), press(page, "1", "j", "2"), settle(page)
        assert page.get_by_label("Least strength").input_value() == "12" and not current.count()
        press(page, "Enter", "j", "1"), expect(current).to_have_text("0:00.125")
        expect(page.locator("[data-version=original]")).to_have_attribute("aria-pressed", "true")

        page.get_by_label("Kind", exact=True).focus(), press(page, "s"), settle(page)
        assert page.get_by_label("Kind", exact=True).input_value() == "spike"
        press(page, "Home", "Escape"), settle(page)
        assert ask(address, "state")["final"] == "missing"

        page.locator("#rows input").first.focus(), press(page, "Tab")
        expect(current).to_have_text("0:00.250"), settle(page)
        press(page, "Space"), says(page, "Rejected")
        press(page, "j", "Space"), expect(page.locator("#play")).to_have_text("Stop")
        assert [row["start"] for row in ask(address, "rows?count=9&action=rejected")["rows"]] == [2000]


def test_n_walks_the_loud_damage_and_a_reload_or_a_second_tab_keeps_up(short_side, review, page):
    rows = [(1000, "remains", 7), (2000, "repaired", 90), (3000, "too-long", 30), (4000, "remains", 12)]
    current = page.locator("[aria-current=true] th")
    with review(short_side([(0, start, start + 1, *rest) for start, *rest in rows])) as address:
        visit(page, address)
        for key, time in (("n", "0:00.375"), ("n", "0:00.500"), ("n", "0:00.125"), ("Shift+N", "0:00.500")):
            press(page, key), expect(current).to_have_text(time)
        once(page, "history.state?.table.current === 3")
        page.reload(), says(page, "Ready")
        assert current.inner_text() == "0:00.500"
        press(page, "j"), expect(current).to_have_text("0:00.125")
        tell(address, "mark", numbers=[2], repaired=False)  # as another tab would
        expect(page.locator("#rows th")).to_have_text(["0:00.500", "0:00.125"])


def test_a_reload_keeps_the_list_within_the_selection(short_side, review, page):
    with review(short_side([(0, start, start + 1) for start in (1000, 16_000, 30_000)])) as address:
        visit(page, address), drag_at_the_middle(page, 100)
        page.get_by_label("in the selection").check(), press(page, "j")
        once(page, "history.state?.table.current === 1")
        page.reload(), says(page, "Ready")
        assert page.locator("#reject-all").inner_text() == "Reject all 1"


def test_enter_does_not_repeat_a_button_that_was_clicked(short_side, review, page):
    with review(short_side([(0, 1000, 1001), (0, 2000, 2001)])) as address:
        visit(page, address), page.locator("#reject-all").click()
        press(page, "z", "j", "Enter"), settle(page)
        assert ask(address, "state")["changed"] == 0
