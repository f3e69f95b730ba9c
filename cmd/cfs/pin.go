package main

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home/pin"
)

func pinCommand() *cli.Command {
	return &cli.Command{
		Name:      "pin",
		Usage:     "keep a tree or a part of it on this machine, for use offline; alone, list the pins",
		ArgsUsage: "[PUBKEY[/PATH]]",
		Flags:     readerFlags(jsonFlag()),
		Action: command.NamingMissing(func(c *cli.Context) error {
			if !c.Args().Present() {
				return listPins(c)
			}
			settings, at, err := locate(c, 1)
			if err != nil {
				return err
			}
			p, err := client.Open(c.Context, settings, at.Name, readerOptions(c))
			if err != nil {
				return err
			}
			defer p.Close()
			info, err := p.Pin(c.Context, at.Path)
			if err != nil {
				return err
			}
			return show(c, func(w io.Writer, info pin.Info) error { return display.Pins(w, []pin.Info{info}) }, info)
		}),
	}
}

func listPins(c *cli.Context) error {
	settings, err := command.Settings(c)
	if err != nil {
		return err
	}
	pins := pin.All(settings.Home.PinDir())
	defer pins.Close()
	err = pins.Reload()
	list := pins.List()
	slices.SortFunc(list, func(a, b pin.Info) int { return strings.Compare(a.String(), b.String()) })
	return cmp.Or(show(c, display.Pins, list), err)
}

func unpinCommand() *cli.Command {
	return &cli.Command{
		Name:      "unpin",
		Usage:     "undo cfs pin",
		ArgsUsage: "PUBKEY[/PATH]",
		Flags:     command.Flags(),
		Action: func(c *cli.Context) error {
			settings, at, err := locate(c, 1)
			if err != nil {
				return err
			}
			return pin.Remove(c.Context, settings.Home.PinDir(), pin.Target{Key: at.Key, Selector: at.Selector, Path: pin.Path(at.Path)})
		},
	}
}
