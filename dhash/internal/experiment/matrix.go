package main

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	unmeasured = -1

	maxSites = 1 << 14
	maxEntry = 3_600_000 // milliseconds
	outlier  = 2000
)

// A matrix is the round trips between sites, in milliseconds. It is symmetric:
// a round trip takes in both directions.
type matrix struct {
	rows   [][]float64
	median float64 // of the measured pairs
}

// matrix reads the lab's input.
func (l *lab) matrix() (*matrix, error) {
	if l.input == "" {
		return nil, errors.New("give a file of round-trip times as MATRIX=file")
	}
	file, err := os.Open(l.input)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	m, err := readMatrix(file)
	if err != nil {
		return nil, fmt.Errorf("matrix %s: %w", l.input, err)
	}
	return m, nil
}

// eachLine passes on the fields of every line that has any. The text may be gzipped.
func eachLine(r io.Reader, use func(fields []string) error) (err error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if r, err = gzip.NewReader(buffered); err != nil {
			return err
		}
	}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, 1<<20)
	for number := 1; lines.Scan() && lines.Err() == nil; number++ {
		if fields := strings.Fields(lines.Text()); len(fields) > 0 {
			if err := use(fields); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	return lines.Err()
}

// readMatrix reads N lines of N times.
func readMatrix(r io.Reader) (*matrix, error) {
	m := new(matrix)
	if err := eachLine(r, m.addRow); err != nil {
		return nil, err
	}
	if len(m.rows) > 0 && len(m.rows) < len(m.rows[0]) {
		return nil, fmt.Errorf("%d columns but only %d rows", len(m.rows[0]), len(m.rows))
	}
	var times sample
	for i, row := range m.rows {
		for j := range i {
			rtt := (row[j] + m.rows[j][i]) / 2
			if min(row[j], m.rows[j][i]) == unmeasured {
				rtt = max(row[j], m.rows[j][i])
			}
			if row[j], m.rows[j][i] = rtt, rtt; m.measured(i, j) {
				times = append(times, rtt)
			}
		}
	}
	if len(times) == 0 {
		return nil, errors.New("no pair of hosts has a round-trip time")
	}
	if m.median = times.median(); m.median > outlier {
		return nil, fmt.Errorf("the median round trip is %.0f: want milliseconds", m.median)
	}
	m.foundOnSoundSite()
	return m, nil
}

// foundOnSoundSite puts first a site that most others reach, since every ring
// starts there.
func (m *matrix) foundOnSoundSite() {
	sound := max(0, slices.IndexFunc(m.rows, func(row []float64) bool { return sample(slices.Clone(row)).median() <= outlier }))
	m.rows[0], m.rows[sound] = m.rows[sound], m.rows[0]
	for _, row := range m.rows {
		row[0], row[sound] = row[sound], row[0]
	}
}

func (m *matrix) addRow(fields []string) error {
	switch {
	case len(fields) > maxSites:
		return fmt.Errorf("%d hosts are over the limit of %d", len(fields), maxSites)
	case len(m.rows) > 0 && len(fields) != len(m.rows[0]):
		return fmt.Errorf("%d entries, but the first row has %d", len(fields), len(m.rows[0]))
	case len(m.rows) == len(fields):
		return fmt.Errorf("more rows than the %d columns", len(fields))
	}
	row := make([]float64, len(fields))
	for i, field := range fields {
		rtt, err := strconv.ParseFloat(field, 64)
		if valid := err == nil && (rtt == unmeasured || 0 <= rtt && rtt <= maxEntry); !valid {
			return fmt.Errorf("entry %d is %.20q: want milliseconds up to an hour, or -1 for none", i+1, field)
		}
		row[i] = rtt
	}
	m.rows = append(m.rows, row)
	return nil
}

func (m *matrix) size() int { return len(m.rows) }

// measured reports whether two sites have a time of their own. No network takes none.
func (m *matrix) measured(i, j int) bool { return i != j && m.rows[i][j] > 0 }

// rtt returns the round trip between two hosts. Hosts beyond the matrix's size
// use its sites again. A pair without a time, such as two hosts of one site, has
// the median, so that neither gaps nor reuse make near neighbours.
func (m *matrix) rtt(from, to int) time.Duration {
	i, j := from%m.size(), to%m.size()
	ms := m.median
	switch {
	case from == to:
		return 0
	case m.measured(i, j):
		ms = m.rows[i][j]
	}
	return time.Duration(ms * float64(time.Millisecond))
}
