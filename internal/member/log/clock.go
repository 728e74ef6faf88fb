package log

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// The log keeps times as milliseconds since 1970, with 0 for none. The latest is the end
// of the year 9999, beyond which RFC 3339 has no notation.
const maxTime = 253_402_300_799_999

func timeOf(millis int64) time.Time {
	if millis == 0 {
		return time.Time{}
	}
	return time.UnixMilli(millis).UTC()
}

func (r reader) time() int64 {
	millis := r.Uint64()
	if millis > maxTime {
		r.Fail(codec.ErrRange)
		return 0
	}
	return int64(millis)
}

// ownClock reads this member's clock.
func (m *Machine) ownClock() int64 {
	if m.config.Clock == nil {
		return m.now.Milliseconds()
	}
	return min(max(m.config.Clock().UnixMilli(), 0), maxTime)
}

// stamp returns the time to put in our next batch.
func (m *Machine) stamp() int64 { return m.ownClock() }
