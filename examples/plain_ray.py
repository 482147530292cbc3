"""The whole design on one screen, with the library's public names and Ray's own API.

Usage: python examples/plain_ray.py FLEET EPS

A plain `ray.init()` asks the cloud metadata addresses where it runs. The product's own Ray does not.
"""

import sys

import ray

import refuel_dist as rd

SHARDS_PER_BLOCK = 8


@ray.remote
def best_of_a_shard(shard):
    """A worker solves and rounds each guess of its shard, and keeps the best order."""
    space, best = shard.space, (-1.0, None)
    for guess in shard:
        if lp := space.solve(guess):
            order = space.round(lp)
            best = max(best, (space.fleet.distance(order), order))
    return best


def best_order(fleet, eps):
    shifts = rd.shifts(fleet, eps)

    # The driver splits each distinct block's guesses into shards, and each shard becomes a task.
    blocks = {
        number: block
        for shift in shifts
        for number, block in zip(shift.block_numbers, shift.blocks, strict=True)
    }
    tasks = {
        number: [
            best_of_a_shard.remote(shard) for shard in rd.GuessSpace(block, eps).shards(SHARDS_PER_BLOCK)
        ]
        for number, block in blocks.items()
    }

    # It reduces the shards to an order of each block, the blocks to one of each shift, and those to one.
    # `--search every` can do a little better: it scores each order at the time when its block really begins.
    orders = {number: max(ray.get(own))[1] for number, own in tasks.items()}
    merged = [shift.merge([orders[number] for number in shift.block_numbers]) for shift in shifts]
    return max(merged, key=fleet.distance)


if __name__ == "__main__":
    ray.init()
    fleet = rd.read_fleet(sys.argv[1])
    order = best_order(fleet, sys.argv[2])
    print(", ".join(order))
    print(fleet.distance(order))
