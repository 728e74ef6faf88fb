package metrics

import (
	"strconv"

	"github.com/verdict-bft/verdict/internal/api"
)

func (s sink) shares(status api.Status) {
	s.gauge("log_quota_bytes", "The bytes that each member may have in the log, or 0 for no limit.", float64(status.Log.Quota))
	for member, share := range api.LogShares(status) {
		s.gauge("log_author_bytes", "The bytes that a member has appended, and that have not been trimmed.",
			float64(share.Bytes), label{"author", share.Name}, label{"member", strconv.Itoa(member)})
	}
}

func (s sink) disputes(d api.Disputes) {
	const help = "Peers' batches that this member has refused to echo, by what they hold."
	s.counter("log_batches_refused_total", help, d.RefusedForTime, label{"reason", "time"})
	s.counter("log_batches_refused_total", help, d.RefusedAsInvalid, label{"reason", "invalid"})
	s.counter("log_batches_refused_total", help, d.RefusedOverQuota, label{"reason", "quota"})
	s.counter("log_batches_withdrawn_total", "This member's batches that peers have refused, and that it has replaced.", d.Withdrawn)
}

func (s sink) application(status api.Status) {
	app := status.App
	if !app.Running && app.Stopped == "" {
		return
	}
	s.gauge("app_stopped", "1 once this member no longer serves its state machine.", one(!app.Running))
	s.gauge("app_syncing", "1 while the state machine needs a snapshot from the peers.", one(app.Syncing))
	s.gauge("app_applied", "The index of the last entry that the state machine has applied.", float64(app.Applied))
	s.gauge("app_snapshot", "The index of this member's latest snapshot.", float64(app.Snapshot))
	s.gauge("app_agreed_snapshot", "The index of the latest snapshot that a quorum agrees on.", float64(app.Agreed))
	differing := 0
	for _, p := range status.Peers {
		if p.StateDiffers {
			differing++
		}
	}
	s.gauge("app_peers_differing", "Peers whose latest snapshot is not like this member's.", float64(differing))
}
