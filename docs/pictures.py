"""Draws the README's pictures from what the release binary shows in tmux.

Usage: python docs/pictures.py DATA, where DATA is the folder of reference recordings.
It needs tmux, the DejaVu fonts, and the packages pyte and Pillow.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pyte
from PIL import Image, ImageDraw, ImageFont

DOCS = Path(__file__).resolve().parent
PROGRAM = DOCS.parent / "target/release/eegmon"
COLUMNS, ROWS = 132, 42
CELL_WIDTH, CELL_HEIGHT, MARGIN = 10, 20, 10
BACKGROUND, FOREGROUND = "#121212", "#dadada"
# Terminals draw these themselves, so that they join up. Each is given in eighths of a cell.
BLOCKS = {"▀": (0, 0, 8, 4), "▐": (4, 0, 8, 8)}
BLOCKS |= {block: (0, 7 - n, 8, 8) for n, block in enumerate("▁▂▃▄▅▆▇█")}
BLOCKS |= {block: (0, 0, n + 1, 8) for n, block in enumerate("▏▎▍▌▋▊▉")}
BRAILLE_BITS = [(0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80)]
BRIGHT = {"brightblack": "gray", "brightbrown": "yellow", "brown": "goldenrod"}


@dataclass
class Scene:
    """A recording that is played until the screen shows `cue`."""

    name: str
    recording: str
    flags: str
    cue: str


SCENES = [
    Scene("sleep", "sleep/sleep-edf/SC4001.edf", "--profile sleep --speed 400", " 5:12:"),
    Scene(
        "anesthesia", "anesthesia/ntuh-bis/case08.edf", "--profile anesthesia --speed 200", " 0:36:"
    ),
    Scene(
        "seizure",
        "seizure/chbmit-2ch/chb02_16plus.edf",
        "--profile epilepsy --speed 20",
        "for 0:00:4",
    ),
]


def color(name: str, default: str) -> str:
    if name == "default":
        return default
    is_hex = all(digit in "0123456789abcdef" for digit in name)
    return f"#{name}" if is_hex else BRIGHT.get(name, name.removeprefix("bright"))


def render(capture: str, columns: int, rows: int) -> Image.Image:
    """The output of `tmux capture-pane -e`, as a terminal would draw it."""
    screen = pyte.Screen(columns, rows)
    pyte.Stream(screen).feed(capture.rstrip("\n").replace("\n", "\r\n"))
    fonts = [ImageFont.truetype(f"DejaVuSansMono{face}.ttf", 16.5) for face in ("", "-Bold")]
    size = (columns * CELL_WIDTH + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN)
    picture = Image.new("RGB", size, color(screen.buffer[0][0].bg, BACKGROUND))
    pen = ImageDraw.Draw(picture)
    for row in range(rows):
        for column in range(columns):
            cell = screen.buffer[row][column]
            ink, paper = color(cell.fg, FOREGROUND), color(cell.bg, BACKGROUND)
            if cell.reverse:
                ink, paper = paper, ink
            x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
            pen.rectangle((x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 1), paper)
            draw_symbol(pen, cell.data or " ", (x, y), ink, fonts[cell.bold])
    return picture


def draw_symbol(
    pen: ImageDraw.ImageDraw,
    symbol: str,
    corner: tuple[int, int],
    ink: str,
    font: ImageFont.FreeTypeFont,
) -> None:
    x, y = corner
    if symbol in BLOCKS:
        left, top, right, bottom = (
            round(eighths * length / 8)
            for eighths, length in zip(BLOCKS[symbol], (CELL_WIDTH, CELL_HEIGHT) * 2, strict=True)
        )
        pen.rectangle((x + left, y + top, x + right - 1, y + bottom - 1), ink)
    elif "\u2800" <= symbol <= "\u28ff":
        for row, bits in enumerate(BRAILLE_BITS):
            for column, bit in enumerate(bits):
                if ord(symbol) & bit:
                    left, top = x + 1 + 5 * column, y + 1 + 5 * row
                    pen.rectangle((left, top, left + 2, top + 2), ink)
    else:
        pen.text(corner, symbol, ink, font)


def photograph(scene: Scene, data: Path, folder: str) -> str:
    environment = os.environ | {
        "XDG_DATA_HOME": folder,
        "XDG_CONFIG_HOME": folder,
        "LC_ALL": "C.UTF-8",
    }

    def tmux(*words: str) -> str:
        command = ["tmux", "-u", "-S", f"{folder}/tmux", *words]
        return subprocess.check_output(command, env=environment, text=True)

    recording = data / scene.recording
    monitor = [
        str(PROGRAM),
        "monitor",
        str(recording),
        "--colors",
        "truecolor",
        *scene.flags.split(),
    ]
    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", str(ROWS), *monitor)
    try:
        while scene.cue not in (text := tmux("capture-pane", "-p")):
            if "ended" in text:
                sys.exit(f"{scene.name}: the screen never showed {scene.cue!r}")
            time.sleep(0.02)
        return tmux("capture-pane", "-e", "-p", "-N")
    finally:
        subprocess.run([PROGRAM, "stop"], env=environment, check=False)
        tmux("kill-server")


def main() -> None:
    for scene in SCENES:
        with tempfile.TemporaryDirectory() as folder:
            capture = photograph(scene, Path(sys.argv[1]).resolve(), folder)
        picture = render(capture, COLUMNS, ROWS).quantize(255, Image.Quantize.MAXCOVERAGE)
        picture.save(DOCS / f"{scene.name}.png", optimize=True)


if __name__ == "__main__":
    main()
