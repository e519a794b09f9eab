"""J and K visit every row of the list once, whatever is sorted, filtered or edited."""

import random

import pytest
from playwright.sync_api import expect

from tests.review.driving import go_to, press, settle, visit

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
            self.actions = self.earlier.pop() if self.earlier else self.actions
        elif self.current is not None:
            marked = {self.current, self.current ^ ("Shift" in key)}  # a row's twin is beside it
            action = "repaired" if key == "a" else "rejected"
            actions = [action if number in marked else was for number, was in enumerate(self.actions)]
            if actions != self.actions:
                self.earlier.append(self.actions)
                self.actions = actions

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


def test_the_keys_work_after_any_control_and_a_clicked_row_is_where_j_goes_on(side, review, new_page):
    page = new_page(viewport={"width": 400, "height": 900})  # with the browser's own sound
    playing = page.locator("#play[aria-pressed=true]")
    with review(side()) as address:
        visit(page, address)
        page.locator("#within").click(), page.locator("#within").click()
        page.get_by_role("button", name="Confidence").click()
        press(page, "l", "Space")  # a loop never ends by itself, however late the next key
        for control in ("[data-sort=confidence]", "#brightness", "#channel", "#sensitivity"):
            settle(page), expect(playing).to_have_count(0)
            page.locator(control).focus()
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
