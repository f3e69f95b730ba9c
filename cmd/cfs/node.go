package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/sharedstore"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/web/monitor"
	"github.com/cooperative-fs/cfs/ring"
)

func nodeCommand() *cli.Command {
	return &cli.Command{
		Name:      "node",
		Usage:     "serve the home's store as a member of a ring; with no --peer, as the first",
		ArgsUsage: "--listen HOST:PORT --ring-key FILE",
		Flags: command.Flags(
			command.Setting("listen", "serve on `HOST:PORT`, by UDP and TCP; no host takes every address, and port 0 any port"),
			command.Setting("advertise", "the `HOST:PORT` at which others reach this node, if not --listen"),
			command.Setting("http", "serve a status page, /metrics and /healthz on `HOST:PORT`; port 0 takes any"),
			command.Setting("capacity", "store at most `SIZE` (default: what the disk has)"),
			command.Setting("repair-delay", "wait `DURATION` for an absent node before replacing its fragments (default: 10m)"),
			command.Setting("repair-rate", "spend at most `SIZE` a second on repair (default: 16MiB)"),
			command.Setting("scrub-every", "read and check every fragment once in `DURATION` (default: 14d)"),
		),
		Action: runNode,
		Subcommands: []*cli.Command{{
			Name:      "status",
			Usage:     "show the figures and routing table of the home's running node, or of the one at an address",
			ArgsUsage: "[HOST:PORT]",
			Flags:     command.Flags(jsonFlag()),
			Action:    runNodeStatus,
		}, {
			Name:   "drain",
			Usage:  "have the home's running node hand all its data to the ring, and leave",
			Flags:  command.Flags(),
			Action: runDrain,
		}},
	}
}

func runNodeStatus(c *cli.Context) error {
	args, err := command.Args(c, 0, 1)
	if err != nil {
		return err
	}
	s, err := command.Settings(c)
	if err != nil {
		return err
	}
	var node dhash.Inspection
	switch {
	case len(args) > 0:
		node, err = inspect(c.Context, args[0])
	case c.IsSet("peer") && !c.IsSet("home"):
		return command.Usage(errors.New("--peer names a ring, not a node; usage: cfs node status [HOST:PORT]"))
	default:
		node, err = sharedstore.Inspect(c.Context, s.Home)
	}
	if err != nil {
		return err
	}
	return show(c, display.Node, status.OfNode(node))
}

// inspect asks as a reader, and so needs no ring key.
func inspect(ctx context.Context, address string) (dhash.Inspection, error) {
	if err := (home.Entry{Name: "peer", Value: address, Origin: "the node's address"}).Check(); err != nil {
		return dhash.Inspection{}, command.Usage(err)
	}
	reader, err := dhash.Open(ctx, dhash.Options{Peers: []string{address}})
	if err != nil {
		return dhash.Inspection{}, err
	}
	defer reader.Close()
	return reader.Inspect(ctx, address)
}

func runDrain(c *cli.Context) error {
	s, err := onlySettings(c)
	if err != nil {
		return err
	}
	if err := sharedstore.Drain(c.Context, s.Home); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "The node has handed its data over and left. The ring no longer needs %s.\n", escape.Text(s.Home.StoreDir()))
	return nil
}

func runNode(c *cli.Context) error {
	s, err := onlySettings(c)
	switch {
	case err != nil:
		return err
	case s.Listen == "":
		return command.Usage(errors.New("a node needs an address: give --listen HOST:PORT, or :PORT for all of this machine's"))
	case s.RingKeyFile == "":
		return command.Usage(errors.New("a node needs its ring's key: give --ring-key FILE; cfs ring init FILE makes one for a new ring"))
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return err
	}

	command.BoundMemory(command.NodeMemory)
	log := command.Log()
	var web *monitor.Server
	if s.HTTP != "" {
		web, err = monitor.Listen(c.Context, s.HTTP, log)
		if err != nil {
			return err
		}
		defer web.Close()
	}
	ousted := make(chan error, 1)
	node, err := sharedstore.Claim(c.Context, s.Home, dhash.Options{
		Capacity: s.Capacity, Listen: s.Listen, Advertise: s.Advertise, Peers: s.Peers, RingKey: ringKey, Logger: log,
		RepairDelay: s.RepairDelay, RepairRate: s.RepairRate, ScrubEvery: s.ScrubEvery,
		Ousted: func(err error) { ousted <- err },
	})
	switch {
	case err != nil && c.Err() != nil:
		return nil // Told to stop while joining.
	case errors.Is(err, dhash.ErrDenied):
		return fmt.Errorf("%w; replace %s with a copy of the file that the ring's nodes use", err, s.RingKeyFile)
	case errors.Is(err, ring.ErrTwin):
		return adviseTwin(err, s.Home)
	case err != nil:
		return err
	}
	if web != nil {
		web.ShowNode(node.Node, s)
	}
	log.Info("node is serving", "address", node.Addr())
	select {
	case <-c.Done():
	case <-node.Drained():
	case twin := <-ousted:
		err = adviseTwin(twin, s.Home)
	}
	log.Info("node is stopping")
	if web != nil {
		web.Close()
	}
	return errors.Join(err, node.Close())
}

func adviseTwin(err error, h home.Home) error {
	return fmt.Errorf("%w; if this node is to replace that one, stop that one first; to run both, rename %s and start this one again: it keeps its data under a new identity",
		err, filepath.Join(h.StoreDir(), "identity"))
}
