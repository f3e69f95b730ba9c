package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/custody"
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
		),
		Action: runNode,
	}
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
	<-c.Done()
	log.Info("node is stopping")
	return node.Close()
}
