"""The far end of a conversation, on literal bytes and a clock of numbers."""

from converter.meters.conversation import Conversation, Heard, Send
from converter.meters.data_readout import ask_for_readout
from converter.meters.settings import MeterSettings, Wire


class Far:
    """Without a script, the modem's own readout is asked for. With `size`, bytes arrive in such pieces."""

    def __init__(self, script=None, quiet=0.0, size=None, wake_up=False, **wire):
        meter = MeterSettings(address="99999999", wake_up=wake_up)
        self.now, self.done, self.shown, self.size = 0.0, [], [], size
        self.talk = Conversation(
            script or (lambda talk: ask_for_readout(talk, meter, quiet)), Wire(**wire), 0.0
        )
        self.wait(0)

    @property
    def result(self):
        return self.talk.result

    @property
    def sent(self):
        return [action for _, action in self.done if isinstance(action, bytes)]

    def say(self, data):
        size = self.size or len(data) or 1
        for at in range(0, len(data), size):
            self.talk.feed(data[at : at + size], self.now)
        return self.wait(0)

    def wait(self, seconds):
        end = self.now + seconds
        self._collect()
        while not self.talk.is_over and self.talk.deadline <= end:
            self.now = max(self.now, self.talk.deadline)
            self.talk.advance(self.now)
            self._collect()
        self.now = end
        return self

    def play(self, answers):
        """Answers each message that we send with the next of these, or with what this function gives."""
        answers_left = None if callable(answers) else iter(answers)
        answered = 0
        while not self.talk.is_over:
            if answered < len(sent := self.sent):
                answered += 1
                answer = next(answers_left, b"") if answers_left else answers(sent[answered - 1])
                self.wait(0.3).say(answer)
            else:
                self.wait(self.talk.deadline - self.now + 1e-6)
        return self

    def _collect(self):
        for action in self.talk.actions:
            if isinstance(action, Send):
                self.done.append((round(self.now, 3), action.data))
                self.shown.append(action.shown or action.data)
            elif isinstance(action, Heard):
                self.shown.append(action.shown)
            else:
                self.done.append((round(self.now, 3), action))
        self.talk.actions.clear()
