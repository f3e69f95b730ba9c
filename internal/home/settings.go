package home

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/keys"
)

// The values of settings that nobody gave.
const (
	DefaultCacheSize = 4 << 30
	DefaultTimeout   = 30 * time.Second
	DefaultRefresh   = 30 * time.Second
)

// Settings are the choices that a flag, a variable or the configuration file
// can make.
type Settings struct {
	Home        Home
	Peers       []string
	RingKeyFile string
	CacheSize   int64
	Timeout     time.Duration
	Refresh     time.Duration // zero: never
	Share       bool          // of mounts alone
	NoPrefetch  bool
	Listen      string
	Advertise   string
	HTTP        string // of a node alone: where it shows its status
	Capacity    int64  // zero: the disk's

	// Zero means the default of package dhash.
	RepairDelay time.Duration
	RepairRate  int64
	ScrubEvery  time.Duration
}

// An Entry gives one setting a value.
type Entry struct {
	Name, Value string
	// Origin says where to correct it: a flag, a variable, or a file and line.
	Origin string
}

var setters = map[string]func(s *Settings, value string) error{
	"home": func(s *Settings, value string) (err error) {
		s.Home, err = At(value)
		return err
	},
	"peer": func(s *Settings, value string) error {
		for _, peer := range strings.FieldsFunc(value, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			if host, port, ok := splitAddress(peer); !ok || host == "" || port == 0 {
				return notAddress(peer)
			}
			s.Peers = append(s.Peers, peer)
		}
		if len(s.Peers) == 0 {
			return notAddress(value)
		}
		return nil
	},
	"ring-key": func(s *Settings, value string) error {
		s.RingKeyFile = value
		return nil
	},
	"cache-size": func(s *Settings, value string) (err error) {
		s.CacheSize, err = units.ParseSize(value)
		return err
	},
	"timeout": func(s *Settings, value string) (err error) {
		s.Timeout, err = positive("timeout", units.ParseDuration, value)
		return err
	},
	"refresh": func(s *Settings, value string) (err error) {
		s.Refresh, err = units.ParseDuration(value)
		return err
	},
	"share": func(s *Settings, value string) (err error) {
		s.Share, err = parseSwitch(value)
		return err
	},
	"prefetch": func(s *Settings, value string) error {
		on, err := parseSwitch(value)
		if err != nil {
			return fmt.Errorf("%q is neither on nor off", value)
		}
		s.NoPrefetch = !on
		return nil
	},
	"repair-delay": func(s *Settings, value string) (err error) {
		s.RepairDelay, err = units.ParseDuration(value)
		s.RepairDelay = max(s.RepairDelay, time.Nanosecond) // 0 is no wait, not the default
		return err
	},
	"repair-rate": func(s *Settings, value string) (err error) {
		s.RepairRate, err = positive("rate", units.ParseSize, strings.TrimSuffix(value, "/s"))
		return err
	},
	"scrub-every": func(s *Settings, value string) (err error) {
		s.ScrubEvery, err = positive("period", units.ParseDuration, value)
		return err
	},
	"listen": func(s *Settings, value string) error {
		if _, _, ok := splitAddress(value); !ok {
			return notAddress(value)
		}
		s.Listen = value
		return nil
	},
	"http": func(s *Settings, value string) error {
		if _, _, ok := splitAddress(value); !ok {
			return notAddress(value)
		}
		s.HTTP = value
		return nil
	},
	"advertise": func(s *Settings, value string) error {
		if host, _, ok := splitAddress(value); !ok || host == "" {
			return notAddress(value)
		}
		s.Advertise = value
		return nil
	},
	"capacity": func(s *Settings, value string) (err error) {
		s.Capacity, err = units.ParseSize(value)
		if err == nil && s.Capacity == 0 {
			return errors.New("the capacity must be above zero; leave it out to use the whole disk")
		}
		return err
	},
}

func positive[T ~int64](what string, parse func(string) (T, error), text string) (T, error) {
	value, err := parse(text)
	if err == nil && value == 0 {
		err = fmt.Errorf("the %s must be above zero", what)
	}
	return value, err
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "on", "1":
		return true, nil
	case "false", "f", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

func splitAddress(address string) (host string, port uint64, ok bool) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, false
	}
	port, err = strconv.ParseUint(digits, 10, 16)
	return host, port, err == nil
}

func notAddress(text string) error {
	return fmt.Errorf("%q is not HOST:PORT: write it like node1:7400, 192.0.2.1:7400 or [2001:db8::1]:7400", text)
}

// Names lists the settings.
func Names() []string { return slices.Sorted(maps.Keys(setters)) }

// Check reports whether e names a setting and gives it a possible value.
func (e Entry) Check() error { return e.apply(new(Settings)) }

func (e Entry) apply(s *Settings) error {
	set, known := setters[e.Name]
	switch {
	case !known:
		return fmt.Errorf("%s: unknown setting %q; the settings are %s", e.Origin, e.Name, strings.Join(Names(), ", "))
	case e.Value == "":
		return fmt.Errorf("%s: %s needs a value", e.Origin, e.Name)
	}
	if err := set(s, e.Value); err != nil {
		return fmt.Errorf("%s: %w", e.Origin, err)
	}
	return nil
}

// Load finds the home and returns the settings. Each comes from the first of
// the given sources that has it, or else from the configuration file.
//
// Where no source names a home, the file in the XDG folder may. The file of
// that home then goes before it.
func Load(sources ...[]Entry) (Settings, error) {
	s, err := merge(sources)
	if err != nil {
		return Settings{}, err
	}
	h, named := s.Home, s.Home != Home{}
	if !named {
		h, err = XDG()
		if err != nil {
			return Settings{}, err
		}
	}
	config, err := readConfig(h.ConfigFile())
	if err != nil {
		return Settings{}, err
	}
	s, err = merge(append(slices.Clip(sources), config))
	if err != nil {
		return Settings{}, err
	}
	if !named && s.Home != (Home{}) {
		h = s.Home
		own, err := readConfig(h.ConfigFile())
		if err != nil {
			return Settings{}, err
		}
		s, err = merge(append(slices.Clip(sources), own, config))
		if err != nil {
			return Settings{}, err
		}
	}
	s.Home = h
	return s, nil
}

func merge(sources [][]Entry) (Settings, error) {
	s := Settings{CacheSize: DefaultCacheSize, Timeout: DefaultTimeout, Refresh: DefaultRefresh}
	decidedBy := make(map[string]int)
	for i, entries := range sources {
		for _, e := range entries {
			if earlier, decided := decidedBy[e.Name]; decided && earlier != i {
				continue
			}
			decidedBy[e.Name] = i
			if err := e.apply(&s); err != nil {
				return Settings{}, err
			}
		}
	}
	return s, nil
}

// RingKey loads the ring key. It is zero if the settings name none.
func (s Settings) RingKey() (keys.Ring, error) {
	if s.RingKeyFile == "" {
		return keys.Ring{}, nil
	}
	return keys.LoadRing(s.RingKeyFile)
}
