package main

import (
	"errors"
	"fmt"
	"os"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/keys"
)

// A keyReport is a key as cfs key list and cfs key show print it. It holds a
// secret only if the read key was asked for.
type keyReport struct {
	Name       string      `json:"name,omitempty"`
	Kind       keys.Kind   `json:"kind"`
	Public     keys.Public `json:"public_key"`
	File       string      `json:"file,omitempty"`
	Directory  bool        `json:"of_directory"`
	Signer     keys.Public `json:"signer,omitzero"`
	Generation uint16      `json:"generation,omitzero"`
	ReadKey    string      `json:"read_key,omitempty"`
}

func reportKey(e keyring.Entry) keyReport {
	return keyReport{
		Name: e.Name, Kind: e.Kind, Public: e.Public, File: e.File, Directory: e.IsDirectorys(),
		Signer: e.Delegation.Signer, Generation: e.Delegation.Generation,
	}
}

func (r keyReport) kind() string {
	switch {
	case r.Generation > 0:
		return fmt.Sprintf("%s %d", r.Kind, r.Generation)
	case r.Directory:
		return string(r.Kind) + ", of a directory"
	}
	return string(r.Kind)
}

func runKeyList(c *cli.Context, s home.Settings, _ []string) error {
	entries, unreadable := keyring.List(s.Home)
	reports := make([]keyReport, len(entries))
	for i, e := range entries {
		reports[i] = reportKey(e)
	}
	if c.Bool("json") {
		return errors.Join(display.JSON(os.Stdout, reports), unreadable)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, r := range reports {
		fmt.Fprintf(table, "%s\t%s\t%v\n", escape.Text(r.Name), r.kind(), r.Public)
	}
	return errors.Join(table.Flush(), unreadable)
}

func runKeyShow(c *cli.Context, s home.Settings, args []string) error {
	e, err := keyring.Lookup(s.Home, args[0])
	if err != nil {
		return err
	}
	r := reportKey(e)
	if c.Bool("read-key") {
		read, err := e.ReadKey(c.Context, s.Home)
		if err != nil {
			return err
		}
		r.ReadKey = read.Reveal()
	}
	switch {
	case c.Bool("json"):
		return display.JSON(os.Stdout, r)
	case r.ReadKey != "":
		_, err := fmt.Fprintln(os.Stdout, r.ReadKey)
		return err
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "public key\t%v\nkind\t%s\n", r.Public, r.kind())
	if r.Generation > 0 {
		fmt.Fprintf(table, "signer\t%v\n", r.Signer)
	}
	if r.File != "" {
		fmt.Fprintf(table, "file\t%s\n", escape.Text(r.File))
	}
	return table.Flush()
}
