package metrics

import "github.com/verdict-bft/verdict/internal/api"

func (s sink) logGauges(log api.LogStatus) {
	s.gauge("log_entries", "The ordered log's highest index here.", float64(log.Entries))
	s.gauge("log_first", "The ordered log's lowest index that is kept here.", float64(log.First))
	s.gauge("log_height", "The ordered log's last settled height here.", float64(log.Height))
	s.gauge("log_queued", "Entries that were appended here and are not yet ordered.", float64(log.Queued))
}
