package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/check"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/display"
	"github.com/cooperative-fs/cfs/internal/units"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "verify every fragment of a published tree, and name what cannot be read",
		ArgsUsage: "PUBKEY[@VERSION|@TAG]",
		Flags: command.Flags(
			&cli.BoolFlag{Name: "repair", Usage: "replace missing and false fragments now; needs the ring key"},
			jsonFlag(),
		),
		Action: runCheck,
	}
}

func runCheck(c *cli.Context) error {
	settings, name, err := named(c, 1)
	if err != nil {
		return err
	}
	opts := check.Options{Repair: c.Bool("repair")}
	if !opts.Repair {
		settings.RingKeyFile = ""
	} else if err := command.NeedRingKey(settings, "--repair"); err != nil {
		return err
	}
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	root, err := check.Root(c.Context, settings, ring, name)
	if err != nil {
		return err
	}

	if display.IsTerminal(os.Stderr) {
		opts.Progress = func(blocks int) { fmt.Fprintf(os.Stderr, "Checked %s\r", units.Count(blocks, "block")) }
	}
	report, err := check.Run(c.Context, ring, root, opts)
	if err != nil {
		return err
	}
	if err := show(c, display.Checked, report); err != nil {
		return err
	}
	switch {
	case len(report.Unreadable) > 0:
		return fmt.Errorf("%s cannot be read: bring back the missing nodes, or publish the tree again", units.Count(len(report.Unreadable), "path"))
	case opts.Repair && report.Short > 0:
		return fmt.Errorf("%s could not be repaired in full: free space or add nodes", units.Count(report.Short, "block"))
	}
	return nil
}
