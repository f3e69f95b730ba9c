package measure

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"time"
)

const (
	unmeasured = -1

	maxSites = 1 << 14
	maxEntry = 3_600_000 // milliseconds
	outlier  = 2000
)

// A Matrix is the round trips between sites, in milliseconds. It is symmetric:
// a round trip takes in both directions.
type Matrix struct {
	rows   [][]float64
	Median float64 // of the measured pairs
}

// OpenMatrix reads the matrix in a file.
func OpenMatrix(path string) (*Matrix, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	m, err := ReadMatrix(file)
	if err != nil {
		return nil, fmt.Errorf("matrix %s: %w", path, err)
	}
	return m, nil
}

// ReadMatrix reads N lines of N times, gzipped or not.
func ReadMatrix(r io.Reader) (*Matrix, error) {
	m := new(Matrix)
	if err := EachLine(r, m.addRow); err != nil {
		return nil, err
	}
	if len(m.rows) > 0 && len(m.rows) < len(m.rows[0]) {
		return nil, fmt.Errorf("%d columns but only %d rows", len(m.rows[0]), len(m.rows))
	}
	var times Sample
	for i, row := range m.rows {
		for j := range i {
			rtt := (row[j] + m.rows[j][i]) / 2
			if min(row[j], m.rows[j][i]) == unmeasured {
				rtt = max(row[j], m.rows[j][i])
			}
			row[j], m.rows[j][i] = rtt, rtt
			if m.Measured(i, j) {
				times = append(times, rtt)
			}
		}
	}
	if len(times) == 0 {
		return nil, errors.New("no pair of hosts has a round-trip time")
	}
	m.Median = times.Median()
	if m.Median > outlier {
		return nil, fmt.Errorf("the median round trip is %.0f: want milliseconds", m.Median)
	}
	return m, nil
}

// FoundOnSoundSite puts first a site that most others reach, since every ring
// starts there.
func (m *Matrix) FoundOnSoundSite() {
	sound := max(0, slices.IndexFunc(m.rows, func(row []float64) bool { return Sample(slices.Clone(row)).Median() <= outlier }))
	m.rows[0], m.rows[sound] = m.rows[sound], m.rows[0]
	for _, row := range m.rows {
		row[0], row[sound] = row[sound], row[0]
	}
}

func (m *Matrix) addRow(fields []string) error {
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

// Size returns the number of sites.
func (m *Matrix) Size() int { return len(m.rows) }

// Measured reports whether two sites have a time of their own. No network takes none.
func (m *Matrix) Measured(i, j int) bool { return i != j && m.rows[i][j] > 0 }

// RTT returns the round trip between two hosts. Hosts beyond the matrix's size
// use its sites again. A pair without a time, such as two hosts of one site, has
// the median, so that neither gaps nor reuse make near neighbours.
func (m *Matrix) RTT(from, to int) time.Duration {
	i, j := from%m.Size(), to%m.Size()
	ms := m.Median
	switch {
	case from == to:
		return 0
	case m.Measured(i, j):
		ms = m.rows[i][j]
	}
	return time.Duration(ms * float64(time.Millisecond))
}
