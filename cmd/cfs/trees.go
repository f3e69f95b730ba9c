package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/trees"
)

func treesCommand() *cli.Command {
	return &cli.Command{
		Name:   "trees",
		Usage:  "list the trees on the ring, or in the home's own store, with their sizes",
		Flags:  command.Flags(jsonFlag()),
		Action: command.NamingMissing(runTrees),
	}
}

func runTrees(c *cli.Context) error {
	settings, err := onlySettings(c)
	if err == nil {
		err = command.NeedRingKey(settings, "listing trees")
	}
	if err != nil {
		return err
	}
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	list, err := trees.List(c.Context, ring)
	if err != nil {
		return err
	}
	return show(c, display.Trees, list)
}

func removeCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Usage:     "remove a tree with all its versions, without its private key; cfs gc then frees the space",
		ArgsUsage: "PUBKEY",
		Flags:     command.Flags(),
		Action:    command.NamingMissing(runRemove),
	}
}

func runRemove(c *cli.Context) error {
	settings, name, err := named(c, 1)
	if err == nil {
		err = command.NeedRingKey(settings, "removing a tree")
	}
	if err != nil {
		return err
	}
	if name.Selector != "" {
		return command.Usage(errors.New("this removes every version: leave out the @, or have the publisher cfs forget one"))
	}
	ring, err := client.Connect(c.Context, settings, command.Warnings(os.Stderr))
	if err != nil {
		return err
	}
	defer ring.Close()
	if err := trees.Remove(c.Context, settings, ring, name.Key); err != nil {
		return err
	}
	fmt.Fprintln(os.Stderr, "The tree is removed. cfs gc frees its space.")
	return nil
}
