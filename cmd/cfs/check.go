package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/check"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "verify the root and every fragment of all kept versions of a tree, and name what cannot be read",
		ArgsUsage: "PUBKEY[@VERSION|@TAG][/PATH]",
		Flags: command.Flags(
			&cli.BoolFlag{Name: "repair", Usage: "replace missing and false fragments now; needs the ring key"},
			jsonFlag(),
		),
		Action: command.NamingMissing(runCheck),
	}
}

func runCheck(c *cli.Context) error {
	settings, at, err := locate(c, 1)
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

	if display.IsTerminal(os.Stderr) {
		opts.Progress = func(blocks int) { fmt.Fprintf(os.Stderr, "Checked %s\r", units.Count(blocks, "block")) }
	}
	report, err := check.Run(c.Context, settings, ring, at, opts)
	if err != nil {
		return err
	}
	if err := show(c, display.Checked, report); err != nil {
		return err
	}
	return client.Absent(verdict(report, opts.Repair))
}

// verdict says why a check has failed, if it has.
func verdict(r check.Report, repaired bool) error {
	const restore = "bring back the missing nodes, or restore the tree with cfs copy"
	switch {
	case len(r.Unreadable) > 0 && len(r.Damaged) == 1:
		return fmt.Errorf("%s cannot be read in version %s: bring back the missing nodes, or publish the tree again",
			units.Count(len(r.Unreadable), "path"), display.Tagged(r.Version, r.Damaged[0].Tags))
	case len(r.Damaged) == 1:
		return fmt.Errorf("version %s cannot be read in full: %s", display.Tagged(r.Damaged[0].Version, r.Damaged[0].Tags), restore)
	case len(r.Damaged) > 1:
		return fmt.Errorf("%d versions cannot be read in full: %s", len(r.Damaged), restore)
	case len(r.HistoryErrors) > 0:
		return fmt.Errorf("the history cannot be read in full: %s", restore)
	case repaired && r.Short > 0:
		return fmt.Errorf("%s could not be repaired in full: free space or add nodes", units.Count(r.Short, "block"))
	case repaired && r.Root.Held < r.Root.Wanted:
		return fmt.Errorf("only %d of %d nodes took the root: free space on the others, or upgrade them", r.Root.Held, r.Root.Wanted)
	}
	return nil
}
