package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func ringCommand() *cli.Command {
	return &cli.Command{
		Name:  "ring",
		Usage: "make a ring key or a write grant, show a ring's nodes or trees, remove a tree, or forget a node",
		Flags: command.Flags(),
		Subcommands: []*cli.Command{{
			Name:      "init",
			Usage:     "make the key of a new ring",
			ArgsUsage: "FILE",
			Flags: command.Flags(
				choice("overlay", "the `NAME` of the way nodes find each other: chord, can (constant routing state) or fpn (few hops, for dedicated machines of unequal size)", "chord", "can", "fpn"),
				choice("placement", "the `NAME` of the way holders are chosen: successor, or disjoint, which withstands bad members and takes up to 4 times the space", "successor", "disjoint"),
				&cli.IntFlag{Name: "dimensions", DefaultText: "4", Usage: "for can: the `NUMBER` of dimensions; more give fewer hops and more neighbours"},
				&cli.IntFlag{Name: "realities", DefaultText: "1", Usage: "for can: the `NUMBER` of zones that a node has, each in a torus of its own"},
				&cli.IntFlag{Name: "max-peers", DefaultText: "1", Usage: "for can: the `NUMBER` of nodes that may share a zone"},
			),
			Action: runRingInit,
		}, {
			Name:   "status",
			Usage:  "show the ring's nodes",
			Flags:  command.Flags(jsonFlag()),
			Action: runRingStatus,
		}, {
			Name:      "forget",
			Usage:     "go on without nodes that will never return",
			ArgsUsage: "ID...",
			Flags:     command.Flags(),
			Action:    runRingForget,
		}, grantCommand(), treesCommand(), removeCommand()},
	}
}

// choice returns a flag that takes one of choices, by default the first.
func choice(name, usage string, choices ...string) cli.Flag {
	return &cli.StringFlag{Name: name, Value: choices[0], Usage: usage, Action: func(_ *cli.Context, value string) error {
		if !slices.Contains(choices, value) {
			return command.Usage(fmt.Errorf("--%s %q is not available; this version has %s", name, value, strings.Join(choices, ", ")))
		}
		return nil
	}}
}

func runRingInit(c *cli.Context) error {
	args, err := command.Args(c, 1, 1)
	if err != nil {
		return err
	}
	settings := keys.RingSettings{Overlay: c.String("overlay"), Placement: c.String("placement")}.WithDefaults()
	for name, field := range map[string]*int{"dimensions": &settings.Dimensions, "realities": &settings.Realities, "max-peers": &settings.MaxPeers} {
		if c.IsSet(name) {
			*field = c.Int(name)
		}
	}
	if err := ring.Check(settings); err != nil {
		return command.Usage(err)
	}
	if err := keys.NewRing(settings).Save(args[0]); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, `Made the ring key %[1]s. Whoever has it can join the ring and store in it.
Copy it to each machine and start a node there, leaving out --peer on the first:
  cfs node --listen :7400 --ring-key %[1]s --peer FIRST:7400
`, escape.Text(args[0]))
	return nil
}

func runRingStatus(c *cli.Context) error {
	settings, err := onlySettings(c)
	if err != nil {
		return err
	}
	node, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer node.Close()
	status, err := node.Status(c.Context)
	if err != nil {
		return err
	}
	return show(c, display.Ring, status)
}

func runRingForget(c *cli.Context) error {
	args, err := command.Args(c, 1, math.MaxInt)
	if err != nil {
		return err
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	if err := command.NeedRingKey(settings, "forgetting a node"); err != nil {
		return err
	}
	node, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer node.Close()
	forgotten, err := node.ForgetNodes(c.Context, strings.Split(strings.Join(args, ","), ","))
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "The ring no longer waits for %s.\n", escape.Text(client.NodeNames(forgotten)))
	return nil
}
