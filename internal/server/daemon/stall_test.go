package daemon

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

func TestOnlyALogThatCouldMoveAndDoesNotIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		status  func(second uint64) api.Status
		reports int
	}{
		"idle":      {func(uint64) api.Status { return api.Status{} }, 0},
		"moving":    {func(second uint64) api.Status { return api.Status{Log: api.LogStatus{Queued: 1, Height: second / 5}} }, 0},
		"no quorum": {func(uint64) api.Status { return api.Status{NoQuorum: true, Log: api.LogStatus{Queued: 1}} }, 0},
		"stalled":   {func(uint64) api.Status { return api.Status{Log: api.LogStatus{Queued: 1}} }, 1},
	} {
		var logged strings.Builder
		w := stallWatch{logger: slog.New(slog.NewTextHandler(&logged, nil)), patience: 10 * time.Second}
		for second := range uint64(60) {
			w.observe(c.status(second), time.Unix(int64(second), 0))
		}
		if got := strings.Count(logged.String(), "restore --cluster"); got != c.reports {
			t.Errorf("%s: %d reports", name, got)
		}
	}
}
