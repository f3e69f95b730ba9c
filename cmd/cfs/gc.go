package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/sys/units"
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
		Action: command.NamingMissing(runGC),
	}
}

func runGC(c *cli.Context) error {
	settings, err := onlySettings(c)
	if err != nil {
		return err
	}
	grace, err := units.ParseDuration(c.String("grace"))
	opts := dhash.CollectOptions{Grace: grace, DryRun: c.Bool("dry-run")}
	for _, ids := range c.StringSlice("gone") {
		opts.Gone = append(opts.Gone, strings.Split(ids, ",")...)
	}
	if err != nil {
		return command.Usage(fmt.Errorf("--grace: %w", err))
	}
	if err := command.NeedRingKey(settings, "collecting"); err != nil {
		return err
	}
	outcome, err := client.Collect(c.Context, settings, opts, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	return show(c, func(w io.Writer, outcome gc.Outcome) error { return display.Collection(w, outcome, opts.DryRun) }, outcome)
}
