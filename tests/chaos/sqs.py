import heapq
import json
import random
import threading
import time
from collections import Counter

from rig.receiver import Post


class UnreliableQueue:
    """Speaks SQS's SendMessageBatch, and then drops, doubles and delays what it took. moto is too slow for this."""

    def __init__(self, chance: random.Random, counts: Counter[str]) -> None:
        self.chance, self.counts, self.lock = chance, counts, threading.Lock()
        self.messages: list[tuple[float, str]] = []

    def send_message_batch(self, post: Post) -> tuple[int, str]:
        entries = post.json["Entries"]
        with self.lock:
            for entry in entries:
                [fate] = self.chance.choices(["", "dropped", "doubled", "delayed"], [85, 5, 5, 5])
                if fate:
                    self.counts[f"fault: message {fate}"] += 1
                due = time.monotonic() + entry.get("DelaySeconds", 0) + (3 if fate == "delayed" else 0)
                for _ in range({"dropped": 0, "doubled": 2}.get(fate, 1)):
                    heapq.heappush(self.messages, (due, entry["MessageBody"]))
        taken = [{"Id": entry["Id"], "MessageId": entry["Id"], "MD5OfMessageBody": ""} for entry in entries]
        return 200, json.dumps({"Successful": taken, "Failed": []})

    def take(self, most: int) -> list[str]:
        bodies: list[str] = []
        with self.lock:
            while len(bodies) < most and self.messages and self.messages[0][0] <= time.monotonic():
                bodies.append(heapq.heappop(self.messages)[1])
        return bodies

    def is_empty(self) -> bool:
        with self.lock:
            return not self.messages
