package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/doctor"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:   "doctor",
		Usage:  "explain what is wrong with FUSE, the way to the peers, the clock or the ring key",
		Flags:  command.Flags(jsonFlag()),
		Action: runDoctor,
	}
}

func runDoctor(c *cli.Context) error {
	settings, err := onlySettings(c)
	if err != nil {
		return err
	}
	report, err := doctor.Examine(c.Context, settings)
	if err != nil {
		return err
	}
	if err := show(c, doctor.Table, report); err != nil {
		return err
	}
	if n := report.Count(doctor.Failed); n > 0 {
		return fmt.Errorf("%s failed", units.Count(n, "check"))
	}
	return nil
}
