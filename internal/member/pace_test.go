package member

import (
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/transport"
)

func TestLogFramesArePaced(t *testing.T) {
	const members, span = 4, time.Minute
	for _, size := range []int{0, 1000, transport.MaxFrame} {
		var pace logPace
		var now, work time.Duration
		for now < span {
			pace.charge(now, size, members)
			now = max(now, pace.pausedUntil)
			work += costOfLogFrame + time.Duration(size)*costOfLogByte
		}
		if share := span / (2 * members); work < share || work > share+logCredit/members {
			t.Errorf("frames of %d bytes get %v of work in %v", size, work, span)
		}
		now += logCredit
		if pace.charge(now, size, members); pace.pausedUntil > now {
			t.Errorf("after a rest, a frame of %d bytes waits %v", size, pace.pausedUntil-now)
		}
	}
}
