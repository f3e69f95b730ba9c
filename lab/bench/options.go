package main

import (
	"errors"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"time"
)

// options are the benchmark's flags.
type options struct {
	table     table
	rows      *regexp.Regexp
	runs      int
	peers     string
	peerLimit time.Duration
	size      float64
	work      string
	bin       string
	matrix    string
	idle      time.Duration
	verify    bool
	envs      string
	other     string
	columns   []column
	pause     bool
}

func parseOptions(args []string) (o options, err error) {
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	name := flags.String("table", "machine", "the table to run: machine, scale, wan or start")
	rows := flags.String("rows", "", "run only the rows whose names match this `regexp`")
	flags.IntVar(&o.runs, "runs", 3, "runs to take the median of")
	flags.StringVar(&o.peers, "peers", "all", "all, fast (only those that targets refer to) or none")
	flags.DurationVar(&o.peerLimit, "limit", time.Minute, "the longest that a peer's run may take")
	flags.Float64Var(&o.size, "size", 1, "the share of Tree and Big to use, from 0.001 to 1")
	flags.StringVar(&o.work, "work", "", "keep generated inputs in this `folder` (default: a temporary one)")
	flags.StringVar(&o.bin, "bin", "", "measure the programs in this `folder` instead of building them")
	flags.StringVar(&o.matrix, "matrix", "", "a gzipped `file` of round trips, for the wan table's row stream-matrix")
	flags.DurationVar(&o.idle, "idle", 20*time.Second, "how long to watch the idle ring")
	flags.BoolVar(&o.verify, "verify", true, "compare what was read or published with its source")
	flags.StringVar(&o.envs, "envs", "", "keep the start table's environments in this `folder` (default: as -work)")
	flags.StringVar(&o.other, "other", "", "give the start table a column for the build of CFS in this `folder`")
	flags.BoolVar(&o.pause, "pause", false, "set up all of the start table, then wait for a line of input before measuring")
	flags.Func("columns", "measure only this `list` of the start table's columns: "+columnNames(), func(list string) (err error) {
		o.columns, err = parseColumns(list)
		return err
	})
	_ = flags.Parse(args) // It exits on an error.

	o.table = tables[*name]
	o.rows, err = regexp.Compile(*rows)
	switch {
	case err != nil:
		err = fmt.Errorf("-rows: %w", err)
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q: choose rows with -rows", flags.Arg(0))
	case o.table.lines == nil:
		err = fmt.Errorf("-table %s: choose machine, scale, wan or start", *name)
	case o.matrix != "" && *name != "wan":
		err = errors.New("-matrix goes with -table wan")
	case (o.envs != "" || o.other != "" || o.columns != nil || o.pause) && *name != "start":
		err = errors.New("-envs, -other, -columns and -pause go with -table start")
	case o.other == "" && slices.Contains(o.columns, otherColumn):
		err = errors.New("the column other needs -other")
	case *name == "start" && (o.size != 1 || !o.verify):
		err = errors.New("-size and -verify do not go with -table start")
	case !slices.Contains([]string{"all", "fast", "none"}, o.peers):
		err = fmt.Errorf("-peers %s: choose all, fast or none", o.peers)
	case o.runs < 1 || o.peerLimit <= 0 || o.idle <= 0:
		err = errors.New("-runs, -limit and -idle must be positive")
	case !(o.size >= 0.001 && o.size <= 1):
		err = fmt.Errorf("-size %g: choose from 0.001 to 1", o.size)
	}
	return o, err
}
