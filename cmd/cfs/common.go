package main

import (
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/home"
)

// onlySettings is how a command that takes no arguments begins.
func onlySettings(c *cli.Context) (home.Settings, error) {
	if _, err := command.Args(c, 0, 0); err != nil {
		return home.Settings{}, err
	}
	return command.Settings(c)
}

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "write JSON"} }

// show writes a result as a table or, with --json, for a script.
func show[T any](c *cli.Context, table func(io.Writer, T) error, result T) error {
	if c.Bool("json") {
		return display.JSON(os.Stdout, result)
	}
	return table(os.Stdout, result)
}
