package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/command"
	"github.com/cooperative-fs/cfs/internal/custody"
	"github.com/cooperative-fs/cfs/internal/display"
	"github.com/cooperative-fs/cfs/internal/gc"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/units"
)

func gcCommand() *cli.Command {
	return &cli.Command{
		Name:  "gc",
		Usage: "free the blocks that no kept version reaches",
		Flags: command.Flags(
			&cli.BoolFlag{Name: "dry-run", Usage: "count, and change nothing"},
			&cli.StringFlag{Name: "grace", Value: "24h", Usage: "free only what an earlier run found unreached this `TIME` ago; 0 frees at once"},
			&cli.StringSliceFlag{Name: "gone", Usage: "go on without the node with this `ID`, which will never return; commas separate several"},
			jsonFlag(),
		),
		Action: runGC,
	}
}

func runGC(c *cli.Context) error {
	if _, err := command.Args(c, 0, 0); err != nil {
		return err
	}
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	grace, err := units.ParseDuration(c.String("grace"))
	opts := dhash.CollectOptions{Grace: grace, DryRun: c.Bool("dry-run")}
	for _, ids := range c.StringSlice("gone") {
		opts.Gone = append(opts.Gone, strings.Split(ids, ",")...)
	}
	switch {
	case err != nil:
		return command.Usage(fmt.Errorf("--grace: %w", err))
	case len(settings.Peers) > 0 && settings.RingKeyFile == "":
		return command.Usage(errors.New("collecting on a ring needs its key: give --ring-key FILE"))
	}
	outcome, err := collect(c.Context, settings, opts)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return display.JSON(os.Stdout, outcome)
	}
	verb, size := "Purged", fmt.Sprintf("%s, down from %s", units.Size(outcome.BytesAfter), units.Size(outcome.BytesBefore))
	if opts.DryRun {
		verb = "Would purge"
	}
	if outcome.BytesAfter >= outcome.BytesBefore {
		size = units.Size(outcome.BytesAfter)
	}
	fmt.Printf("%s %s; %d in use. Stored on %s: %s.\n", verb, units.Count(outcome.Purged, "block"), outcome.Kept, units.Count(outcome.Nodes, "node"), size)
	if outcome.Waiting > 0 {
		fmt.Printf("Unreached, but within the grace period: %s. Run cfs gc again once it has passed.\n", units.Count(outcome.Waiting, "block"))
	}
	return nil
}

func collect(ctx context.Context, s home.Settings, opts dhash.CollectOptions) (dhash.Collection, error) {
	log := command.Warnings(os.Stderr)
	if len(s.Peers) == 0 {
		share, err := custody.Open(ctx, s.Home, custody.Options{Capacity: s.Capacity, Logger: log})
		if err != nil {
			return dhash.Collection{}, err
		}
		defer share.Close()
		return share.Collect(ctx, opts)
	}
	ringKey, err := s.RingKey()
	if err != nil {
		return dhash.Collection{}, err
	}
	node, err := dhash.Open(ctx, dhash.Options{Peers: s.Peers, RingKey: ringKey, Logger: log})
	if err != nil {
		return dhash.Collection{}, err
	}
	defer node.Close()
	return gc.Collector{Node: node}.Collect(ctx, opts)
}
