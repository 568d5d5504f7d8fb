"""Keeps what a line tells its listener."""


class Listener:
    def __init__(self):
        self.news, self.data = [], b""

    def opened(self):
        self.news.append("opened")

    def received(self, data):
        self.data += data

    def closed(self, reason):
        self.news.append(reason)
