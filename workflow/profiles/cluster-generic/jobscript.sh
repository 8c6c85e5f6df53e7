#!/bin/sh
# properties = {properties}

# Outlive the scheduler's warning at a limit, so that the command below can report the failure.
trap : INT TERM USR1 USR2 XCPU
{exec_job}
