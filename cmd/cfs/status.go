package main

import (
	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/cli/mount"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show a mount's version, health, cache and peers",
		ArgsUsage: "DIR",
		Flags:     command.Flags(jsonFlag()),
		Before:    command.DieOnSignal,
		Action: func(c *cli.Context) error {
			args, err := command.Args(c, 1, 1)
			if err != nil {
				return err
			}
			status, err := mount.Status(args[0])
			if err != nil {
				return err
			}
			return show(c, display.Mount, status)
		},
	}
}
