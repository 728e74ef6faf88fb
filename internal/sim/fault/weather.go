package fault

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// faultTime draws a time before the healing. In a small run it favours the start,
// when most instances are still open.
func (r *run) faultTime() time.Duration {
	if r.kind == Small {
		return r.early(r.heal - 1)
	}
	return r.upTo(r.heal - 1)
}

func (r *run) scheduleWeather() {
	for i := range r.members {
		r.side[i] = i % 2
	}
	if r.divided {
		r.divide(holding, r.heal)
	}
	if r.heal == 0 {
		return
	}
	for range r.partitions {
		r.Clock.At(r.faultTime(), func() {
			for i := range r.members {
				r.side[i] = r.IntN(2)
			}
			p := pick(r.dice, holding, swallowing, oneWay, severing)
			if r.kind != Small {
				p = pick(r.dice, holding, severing, severing)
			}
			r.divide(p, min(r.heal, r.Clock.Now()+r.upTo(r.heal)))
		})
	}
	for range r.stalls {
		r.Clock.At(r.faultTime(), func() {
			r.stalled[pick(r.dice, r.Honest...)] = min(r.heal, r.Clock.Now()+r.upTo(30*delay))
		})
	}
	for range r.resets {
		r.Clock.At(r.faultTime(), func() { r.connect(r.IntN(r.members), r.IntN(r.members)) })
	}
}

// divide starts a partition between the present sides.
func (r *run) divide(p partition, until time.Duration) {
	r.setPartition(p)
	r.mended = until
	r.Clock.At(until, func() {
		if r.mended == until {
			r.setPartition(whole)
		}
	})
}

func (r *run) setPartition(p partition) {
	r.partition = p
	r.Record(trace.Event{Kind: trace.Note, Text: fmt.Sprint("partition ", p)})
	r.eachPair(func(a, b int) {
		if p == severing && r.apart(a, b) {
			r.disconnect(a, b)
		}
	})
	r.connectMissing()
}
