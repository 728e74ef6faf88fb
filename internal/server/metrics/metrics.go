// Package metrics shows a member's counters to Prometheus.
package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/verdict-bft/verdict/internal/api"
)

// Source is the part of a member that the metrics are read from.
type Source interface {
	Status() api.Status
	Stats() api.Stats
}

// Process reads what only the program around the member knows. Either field may be nil.
type Process struct {
	// CertificateExpiry is when the API's certificate ends, or zero without TLS.
	CertificateExpiry func() time.Time
	DroppedLogLines   func() uint64
}

// NewHandler serves the metrics of a member and of its process. They hold no
// question's name and no address.
func NewHandler(source Source, process Process) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{source, process},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the member at each scrape, so the fast path pays nothing.
type collector struct {
	source  Source
	process Process
}

// Describe sends nothing, which tells the registry that the series may vary.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status, stats := c.source.Status(), c.source.Stats()
	s := sink(out)

	s.readiness(status)
	s.process(c.process)
	s.epochGauges(status)
	s.gauge("members", "Members in the cluster.", float64(status.Members))
	s.gauge("quorum", "Members that make a quorum.", float64(status.Quorum))
	s.gauge("stored_decisions", "Questions decided here, ever.", float64(status.Decided))
	s.gauge("pending", "Undecided questions in memory.", float64(status.Pending))
	s.gauge("deadlines", "Deadlines that have yet to pass.", float64(status.Deadlines))
	s.logGauges(status.Log)
	s.shares(status)
	s.disputes(stats.Disputes)
	s.application(status)

	const decisionsHelp = "Decisions since the start, by value."
	s.counter("decisions_total", decisionsHelp, stats.DecidedYes, label{"value", "yes"})
	s.counter("decisions_total", decisionsHelp, stats.DecidedNo, label{"value", "no"})
	s.counter("votes_signed_total", "Votes signed here.", stats.Votes)
	s.counter("batches_signed_total", "Vote batches signed here.", stats.VoteBatches)
	s.counter("asks_total", "Instances that peers were asked about.", stats.Asks)
	s.counter("parked_total", "Proposals moved out of memory for lack of support.", stats.Parked)
	s.counter("bad_signatures_total", "Messages refused for a bad signature.", stats.BadSignatures)
	s.histogram("decision_round", "The round in which questions were decided.", stats.Rounds)
	s.histogram("decision_latency_seconds", "Time from first hearing of a question to its decision.", stats.Latency)
	s.histogram("sync_duration_seconds", "Time for one commit to the vote log.", stats.Syncs)

	connected := 0
	for _, p := range status.Peers {
		peer := label{"peer", strconv.Itoa(p.Member)}
		if p.Connected {
			connected++
		}
		s.gauge("peer_connected", "1 while the link to a peer is up.", one(p.Connected), peer)
		s.gauge("peer_bad_share", "1 if a peer has sent a bad threshold share.", one(p.BadShare), peer)
		s.counter("peer_sent_bytes_total", "Bytes sent to a peer.", p.BytesSent, peer)
		s.counter("peer_received_bytes_total", "Bytes received from a peer.", p.BytesReceived, peer)
	}
	s.gauge("peers_connected", "Peers whose link is up.", float64(connected))
	s.gauge("evidence", "Members that are proven to have signed both values.", float64(len(status.Evidence)))
}

func (s sink) readiness(status api.Status) {
	s.gauge("ready", "1 while this member has a quorum, has caught up, and its disk answers.", one(status.Ready))
	s.gauge("stopped", "1 once this member has stopped voting.", one(status.Stopped != ""))
	s.gauge("no_quorum", "1 while this member is not connected to a quorum.", one(status.NoQuorum))
	s.gauge("catching_up", "1 while this member is too far behind its peers to serve.", one(status.CatchingUp))
	s.gauge("behind_decisions", "Decisions that peers have and this member lacks.", float64(status.Behind.Decisions))
	s.gauge("behind_log_entries", "Log entries that peers have and this member lacks.", float64(status.Behind.Entries))
	s.gauge("behind_log_heights", "Log heights that peers have and this member lacks.", float64(status.Behind.Heights))
	s.gauge("disk_stuck_seconds", "How long an overdue write has waited for the disk, or 0.", status.StuckDisk.Seconds)
}

func (s sink) process(p Process) {
	if p.DroppedLogLines != nil {
		s.counter("dropped_log_lines_total", "Lines that standard error did not take in time.", p.DroppedLogLines())
	}
	if p.CertificateExpiry == nil {
		return
	}
	if expiry := p.CertificateExpiry(); !expiry.IsZero() {
		s.gauge("api_certificate_expiry_timestamp_seconds", "When the certificate that the API serves ends.", float64(expiry.Unix()))
	}
}

type (
	sink  chan<- prometheus.Metric
	label struct{ name, value string }
)

func describe(name, help string, labels []label) *prometheus.Desc {
	values := prometheus.Labels{}
	for _, l := range labels {
		values[l.name] = l.value
	}
	return prometheus.NewDesc("verdict_"+name, help, nil, values)
}

func (s sink) gauge(name, help string, value float64, labels ...label) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (s sink) counter(name, help string, value uint64, labels ...label) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
}

func (s sink) histogram(name, help string, h api.Histogram) {
	buckets := make(map[float64]uint64, len(h.Bounds))
	var sum uint64
	for i, bound := range h.Bounds {
		sum += h.Counts[i]
		buckets[bound] = sum
	}
	s <- prometheus.MustNewConstHistogram(describe(name, help, nil), h.Count, h.Sum, buckets)
}

func one(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
