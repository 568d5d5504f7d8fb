"""A device as a plain function of one telegram, for the tests of reading. It parses requests by itself."""

from converter.dsfg.telegram import parse_telegram


def telegram(text):
    """From the notation of the docs, where | is US and ^ is GS."""
    return text.replace("|", "\x1f").replace("^", "\x1d").encode() + b"\x1c"


class AskedDevice:
    """`archive` is (value, time, order) of `caafd`. An answer holds `room` elements at most."""

    def __init__(self, values=None, archive=(), room=1000):
        self.values = {"aaa": "U", **(values or {})}
        self.archive = archive
        self.room = room
        self.script = []  # answers to give first, as "NTY|N|DEB|ZAE|data"; None is the usual one
        self.asked = []

    async def __call__(self, request):
        return parse_telegram(self.answer(request.encode()))

    def answer(self, raw):
        fields = raw[:-1].decode().replace("\x1f", "|").replace("\x1d", "^").split("|", 10)
        form, data = fields[8], fields[10]
        self.asked.append(f"{form} {data}")
        scripted = self.script.pop(0) if self.script else None
        return telegram(f"|255|{fields[2]}|1|1|A|{scripted or self._usual(form, data.split('^'))}")

    def _usual(self, form, asked):
        if form == "M" and not set(asked) <= set(self.values):
            return "R|N|A|1|#"
        if form in "MV":
            names = asked if form == "M" else [n for n in sorted(self.values) if asked[0] <= n <= asked[1]]
            found = [f"{name}|{self.values[name]}" for name in names]
        else:
            low, high = (
                int(end.split("|")[2], 16) if form == "Z" else int(end.split("|")[3]) for end in asked
            )
            found = [
                f"caafd|{value}|{time:08X}|{order}|0"
                for value, time, order in self.archive
                if low <= (time if form == "Z" else order) <= high
            ]
        kind, found = "U" if len(found) > self.room else "R", found[: self.room]
        return f"{kind}|N|{'M' if form == 'V' else form}|{len(found)}|{'^'.join(found)}"
