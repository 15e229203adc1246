"""Frames from the engine."""
import marshal
import socket
import unittest

from convect import engine


def frame(value):
    body = marshal.dumps([0, value, None, []], 2)
    return len(body).to_bytes(4, "little") + body


class Frames(unittest.TestCase):
    def test_a_reply_and_any_part_of_the_next_frame_may_arrive_together(self):
        ours, theirs = socket.socketpair()
        self.addCleanup(theirs.close)
        engine.attach(ours.detach())
        self.addCleanup(engine.attach, -1)
        later = frame("next")
        for cut in range(len(later) + 1):
            theirs.sendall(frame("reply") + later[:cut])
            self.assertEqual(engine.call("operation"), "reply")
            theirs.sendall(later[cut:])
            self.assertEqual(engine.listen(), "next")
