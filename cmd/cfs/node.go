package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/custody"
	"github.com/cooperative-fs/cfs/internal/display"
)

func nodeCommand() *cli.Command {
	return &cli.Command{
		Name:      "node",
		Usage:     "serve the home's store as a member of a ring; with no --peer, as the first",
		ArgsUsage: "--listen HOST:PORT --ring-key FILE",
		Flags: command.Flags(
			command.Setting("listen", "serve on `HOST:PORT`, by UDP and TCP; port 0 takes any"),
			command.Setting("advertise", "the `HOST:PORT` at which others reach this node, if not --listen"),
			command.Setting("capacity", "store at most `SIZE` (default: what the disk has)"),
			command.Setting("repair-delay", "wait `DURATION` for an absent node before replacing its fragments (default: 10m)"),
			command.Setting("repair-rate", "spend at most `SIZE` a second on repair (default: 16MiB)"),
			command.Setting("scrub-every", "read and check every fragment once in `DURATION` (default: 14d)"),
		),
		Action: runNode,
		Subcommands: []*cli.Command{{
			Name:   "drain",
			Usage:  "have the home's running node hand all its data to the ring, and leave",
			Flags:  command.Flags(),
			Action: runDrain,
		}},
	}
}

func runDrain(c *cli.Context) error {
	if _, err := command.Args(c, 0, 0); err != nil {
		return err
	}
	s, err := command.Settings(c)
	if err != nil {
		return err
	}
	if err := custody.Drain(c.Context, s.Home); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "The node has handed its data over and left. The ring no longer needs %s.\n", display.Escape(s.Home.StoreDir()))
	return nil
}

func runNode(c *cli.Context) error {
	if _, err := command.Args(c, 0, 0); err != nil {
		return err
	}
	s, err := command.Settings(c)
	switch {
	case err != nil:
		return err
	case s.Listen == "":
		return command.Usage(errors.New("a node needs an address: give --listen HOST:PORT"))
	case s.RingKeyFile == "":
		return command.Usage(errors.New("a node needs its ring's key: give --ring-key FILE; cfs ring init FILE makes one for a new ring"))
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return err
	}

	command.BoundMemory(command.NodeMemory)
	log := command.Log()
	node, err := custody.Claim(c.Context, s.Home, dhash.Options{
		Capacity: s.Capacity, Listen: s.Listen, Advertise: s.Advertise, Peers: s.Peers, RingKey: ringKey, Logger: log,
		RepairDelay: s.RepairDelay, RepairRate: s.RepairRate, ScrubEvery: s.ScrubEvery,
	})
	switch {
	case err != nil && c.Err() != nil:
		return nil // Told to stop while joining.
	case errors.Is(err, dhash.ErrDenied):
		return fmt.Errorf("%w; replace %s with a copy of the file that the ring's nodes use", err, s.RingKeyFile)
	case err != nil:
		return err
	}
	log.Info("node is serving", "address", node.Addr())
	select {
	case <-c.Done():
	case <-node.Drained():
	}
	log.Info("node is stopping")
	return node.Close()
}
