package log

import "github.com/verdict-bft/verdict/internal/api"

// DescribeSwitch adds to a status how far the switch to the new rules has come.
func (m *Machine) DescribeSwitch(status *api.Status) {
	w := &m.switchover
	if !m.NewRules() {
		status.Log.NewRulesAt = w.at
	}
	if w.at != 0 || w.complete != nil {
		return
	}
	stated, consents := make([]bool, m.rules.Members), make([]int, m.rules.Members)
	for _, s := range w.gathered {
		stated[s.signer] = true
		for _, member := range s.without {
			consents[member]++
		}
	}
	for i := range status.Peers {
		if p := &status.Peers[i]; !stated[p.Member] && consents[p.Member] < m.rules.Quorum() {
			p.HoldsUpSwitch, p.GivenUpBy = true, consents[p.Member]
		}
	}
}
