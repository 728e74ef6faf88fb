package member

import "github.com/verdict-bft/verdict/internal/api"

// describeQuota adds each member's bytes in the log, and the quotas that wait for approvals.
func (m *Member) describeQuota(status *api.Status) {
	share := func(member int) api.LogShare {
		share := api.LogShare{Bytes: m.log.machine.BytesOf(member), ApprovedTrim: m.log.machine.ApprovedTrim(member)}
		share.ApprovedQuota, share.ApprovesQuota = m.log.machine.QuotaApproval(member)
		return share
	}
	status.Log.Own = share(status.Member)
	for i := range status.Peers {
		status.Peers[i].Log = share(status.Peers[i].Member)
	}
}
