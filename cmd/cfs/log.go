package main

import (
	"bufio"
	"cmp"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/merkle"
)

func logCommand() *cli.Command {
	return &cli.Command{
		Name:      "log",
		Usage:     "list the kept versions of a tree",
		ArgsUsage: "PUBKEY",
		Flags:     readerFlags(jsonFlag()),
		Before:    command.DieOnSignal,
		Action: command.NamingMissing(func(c *cli.Context) error {
			settings, name, err := named(c, 1)
			if err != nil {
				return err
			}
			opts := readerOptions(c)
			opts.Branches = true
			p, err := client.Open(c.Context, settings, name, opts)
			if err != nil {
				return err
			}
			defer p.Close()
			log, err := p.Log(c.Context)
			if err != nil {
				return err
			}
			return show(c, display.Log, log)
		}),
	}
}

func diffCommand() *cli.Command {
	return &cli.Command{
		Name:      "diff",
		Usage:     "list what was added (A), deleted (D), modified (M) or only touched (T) between two versions",
		ArgsUsage: "PUBKEY@VERSION [PUBKEY][@VERSION]",
		Flags:     readerFlags(),
		Before:    command.DieOnSignal,
		Action:    command.NamingMissing(runDiff),
	}
}

func runDiff(c *cli.Context) error {
	settings, from, err := named(c, 2)
	if err != nil {
		return err
	}
	to, second := from, c.Args().Get(1)
	if selector, short := strings.CutPrefix(second, "@"); short && selector != "" {
		to.Selector = selector
	} else {
		to, err = client.ParseName(settings.Home, second)
		if err != nil {
			return command.Usage(err)
		}
	}
	var (
		roots  []merkle.Root
		source merkle.Source
	)
	for _, name := range []client.Name{from, to} {
		p, err := client.Open(c.Context, settings, name, readerOptions(c))
		if err != nil {
			return err
		}
		defer p.Close()
		root, err := p.Root(c.Context)
		if err != nil {
			return err
		}
		roots, source = append(roots, root), p.Source()
	}
	out := bufio.NewWriter(os.Stdout)
	err = merkle.Diff(c.Context, source, roots[0], roots[1], func(change merkle.Change) error { return display.Change(out, change) })
	return cmp.Or(out.Flush(), err)
}
