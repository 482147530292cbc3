"""The user's own methods: find one, ship it to any node, and run it where it can do no harm."""
