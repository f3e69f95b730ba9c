package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/status"
)

// A collector reads counters that are kept anyway, when it is scraped.
type collector func(samples)

func (c collector) Describe(chan<- *prometheus.Desc)     {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

// samples take the values of one scrape. Their names get the prefix "cfs_".
type samples chan<- prometheus.Metric

func (s samples) add(kind prometheus.ValueType, name, help string, value int64) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("cfs_"+name, help, nil, nil), kind, float64(value))
}

func (s samples) gauge(name, help string, value int64) {
	s.add(prometheus.GaugeValue, name, help, value)
}

func (s samples) counter(name, help string, value int64) {
	s.add(prometheus.CounterValue, name, help, value)
}

func (s samples) network(stats dhash.Stats) {
	answering, silent := status.Answering(stats.Links)
	s.gauge("peers", "Nodes in the routing table.", int64(answering+silent))
	s.gauge("peers_silent", "Nodes in the routing table whose last call timed out.", int64(silent))
	s.counter("sent_bytes_total", "Bytes sent.", stats.Network.SentBytes)
	s.counter("received_bytes_total", "Bytes received.", stats.Network.ReceivedBytes)
	s.counter("calls_total", "Calls made.", stats.Network.Calls)
	s.counter("call_timeouts_total", "Timeouts of the calls made.", stats.Network.Timeouts)
}

func truth(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
