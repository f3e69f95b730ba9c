package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/display"
	"github.com/cooperative-fs/cfs/keys"
)

func ringCommand() *cli.Command {
	return &cli.Command{
		Name:  "ring",
		Usage: "make a ring key or a write grant, or show a ring's nodes",
		Flags: command.Flags(),
		Subcommands: []*cli.Command{{
			Name:      "init",
			Usage:     "make the key of a new ring",
			ArgsUsage: "FILE",
			Flags: command.Flags(
				choice("overlay", "the `NAME` of the way nodes find each other", "chord"),
				choice("placement", "the `NAME` of the way holders are chosen: successor, or disjoint, which withstands bad members and takes up to 4 times the space", "successor", "disjoint"),
			),
			Action: runRingInit,
		}, {
			Name:   "status",
			Usage:  "show the ring's nodes",
			Flags:  command.Flags(jsonFlag()),
			Action: runRingStatus,
		}, grantCommand()},
	}
}

// choice returns a flag that takes one of choices, by default the first.
func choice(name, usage string, choices ...string) cli.Flag {
	return &cli.StringFlag{Name: name, Value: choices[0], Usage: usage, Action: func(_ *cli.Context, value string) error {
		if !slices.Contains(choices, value) {
			return command.Usage(fmt.Errorf("--%s %q is not available; this version has %s", name, value, strings.Join(choices, " and ")))
		}
		return nil
	}}
}

func runRingInit(c *cli.Context) error {
	args, err := command.Args(c, 1, 1)
	if err != nil {
		return err
	}
	key := keys.NewRing(keys.RingSettings{Overlay: c.String("overlay"), Placement: c.String("placement")})
	if err := key.Save(args[0]); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, `Made the ring key %[1]s. Whoever has it can join the ring and store in it.
Copy it to each machine and start a node there, leaving out --peer on the first:
  cfs node --listen HOST:PORT --ring-key %[1]s --peer FIRST:PORT
`, display.Escape(args[0]))
	return nil
}

func runRingStatus(c *cli.Context) error {
	if _, err := command.Args(c, 0, 0); err != nil {
		return err
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	status, err := ring.Status(c.Context)
	if err != nil {
		return err
	}
	return show(c, display.Ring, status)
}
