package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/web/gateway"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:      "serve",
		Usage:     "serve a published tree over HTTP",
		ArgsUsage: "PUBKEY[@VERSION|@TAG] --http HOST:PORT",
		Flags: fileReaderFlags(
			// Not the setting of that name: published pages must not share an origin with a node's.
			&cli.StringFlag{Name: "http", Usage: "listen on `HOST:PORT`; port 0 takes a free one"},
			command.Setting("refresh", "look for a new version every `DURATION`; 0 for never (default: 30s)"),
		),
		Action: command.NamingMissing(runServe),
	}
}

func runServe(c *cli.Context) error {
	settings, name, err := named(c, 1)
	if err != nil {
		return err
	}
	if c.String("http") == "" {
		return command.Usage(errors.New("say where to listen, as in --http localhost:8080"))
	}
	return gateway.Run(c.Context, settings, gateway.Options{
		Name: name, Address: c.String("http"), AllowExpired: c.Bool("allow-expired"), Logger: command.Log(),
	})
}
