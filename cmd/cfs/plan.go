package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/command"
	"github.com/cooperative-fs/cfs/internal/cli/plan"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func planCommand() *cli.Command {
	return &cli.Command{
		Name:  "plan",
		Usage: "estimate a ring's chance of losing data in a year",
		Flags: command.Flags(
			&cli.StringFlag{Name: "nodes", Usage: "the `NUMBER` of nodes"},
			&cli.StringFlag{Name: "bytes", Usage: "the `SIZE` of all that is published"},
			&cli.StringFlag{Name: "bandwidth", Value: "16MiB/s", Usage: "the `RATE` at which each node can repair, such as 2MiB/s or 100Mbit"},
			&cli.StringFlag{Name: "disk-lifetime", Value: "5y", Usage: "the mean `DURATION` until a node loses its data"},
			&cli.StringFlag{Name: "repair-delay", Value: "10m", Usage: "the `DURATION` from a failure until repair begins"},
			&cli.BoolFlag{Name: "json", Usage: "write JSON"},
		),
		Action: runPlan,
	}
}

func runPlan(c *cli.Context) error {
	if _, err := command.Args(c, 0, 0); err != nil {
		return err
	}
	var ring plan.Ring
	err := cmp.Or(
		positiveFlag(c, "nodes", parseNodes, &ring.Nodes),
		positiveFlag(c, "bytes", units.ParseSize, &ring.Bytes),
		positiveFlag(c, "bandwidth", parseBandwidth, &ring.Bandwidth),
		positiveFlag(c, "disk-lifetime", parseLifetime, &ring.DiskLifetime),
	)
	if err != nil {
		return command.Usage(err)
	}
	ring.RepairDelay, err = units.ParseDuration(c.String("repair-delay"))
	if err != nil {
		return command.Usage(fmt.Errorf("--repair-delay: %w", err))
	}
	if !c.Bool("json") {
		return ring.Estimate().WriteTable(os.Stdout)
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(ring.Estimate())
}

func positiveFlag[N ~int | ~int64](c *cli.Context, name string, parse func(string) (N, error), value *N) (err error) {
	if c.String(name) == "" {
		return fmt.Errorf("give --%s, as in: cfs plan --nodes 20 --bytes 10TB", name)
	}
	*value, err = parse(c.String(name))
	if err == nil && *value <= 0 {
		err = errors.New("it must be more than zero")
	}
	if err != nil {
		return fmt.Errorf("--%s: %w", name, err)
	}
	return nil
}

func parseNodes(text string) (int, error) {
	nodes, err := strconv.Atoi(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number of nodes", text)
	}
	return nodes, nil
}

var inBits = regexp.MustCompile(`^(.*?)(?:(?i:bits?)(?:/s)?|bps|b/s)$`)

// parseBandwidth returns bytes a second.
func parseBandwidth(text string) (int64, error) {
	size, perByte := strings.TrimSuffix(text, "/s"), int64(1)
	if match := inBits.FindStringSubmatch(text); match != nil {
		size, perByte = match[1]+"B", 8
	}
	rate, err := units.ParseSize(size)
	if err != nil {
		return 0, fmt.Errorf("%q is not a rate: write it like 2MiB/s or 100Mbit", text)
	}
	return rate / perByte, nil
}

// maxYears fits a time.Duration.
const maxYears = 290

func parseLifetime(text string) (time.Duration, error) {
	// A number alone would count seconds, which nobody means.
	_, notBare := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if lifetime, err := units.ParseDuration(text); err == nil && notBare != nil {
		return lifetime, nil
	}
	return 0, fmt.Errorf("%q is not a lifetime of up to %d years: write it like 5y or 90d", text, maxYears)
}
