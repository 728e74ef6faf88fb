package bench

import (
	"math/bits"
	"time"
)

// Latency sums up a run's latencies, in milliseconds.
type Latency struct {
	Mean float64 `json:"latency_ms_mean"`
	P50  float64 `json:"latency_ms_p50"`
	P99  float64 `json:"latency_ms_p99"`
	// P50Delays is P50 in message delays, if every link has the same delay.
	P50Delays float64 `json:"latency_delays_p50,omitempty"`
	// Floor is the median time of one exchange of signed and synced messages, with no protocol.
	Floor float64 `json:"floor_ms_p50"`
}

// precision is how many leading bits of a duration pick its bucket. Quantiles are
// then within 0.4%, and rounded up.
const precision = 9

// histogram holds any number of durations in a fixed space.
type histogram struct {
	buckets [64 << (precision - 1)]uint32
	count   uint64
	sum     time.Duration
}

func (h *histogram) add(d time.Duration) {
	shift := max(0, bits.Len64(uint64(d))-precision)
	h.buckets[shift<<(precision-1)+int(d>>shift)]++
	h.count++
	h.sum += d
}

func (h *histogram) quantile(share float64) time.Duration {
	seen := uint64(0)
	for bucket, count := range h.buckets {
		if seen += uint64(count); seen > 0 && float64(seen) >= share*float64(h.count) {
			shift := max(0, bucket>>(precision-1)-1)
			return time.Duration(bucket-shift<<(precision-1)+1)<<shift - 1
		}
	}
	return 0
}

func (h *histogram) summary(messageDelay time.Duration) Latency {
	l := Latency{
		Mean: milliseconds(h.sum) / float64(max(h.count, 1)),
		P50:  milliseconds(h.quantile(0.5)),
		P99:  milliseconds(h.quantile(0.99)),
	}
	if messageDelay > 0 {
		l.P50Delays = l.P50 / milliseconds(messageDelay)
	}
	return l
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
