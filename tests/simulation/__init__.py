"""A seeded simulation of an operator, who runs aipflow's commands and suffers the faults of disks and backups.

After every step, a model that reads the disks itself checks seven promises: Keep, Choose, Forget, Truth, Isolation,
Identity and Recovery. `make simulate ARGS=--help` lists the options.
"""
