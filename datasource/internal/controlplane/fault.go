package controlplane

// SetFault says why the storage has failed as a whole, or with nil that it works
// again. Meanwhile the source is down: its heartbeats say so, and it does not audit.
func (cp *Client) SetFault(fault error) {
	if cp.fault.Store(&fault); fault != nil {
		cp.Logger.Error("the source is down until its storage works again", "error", fault)
	} else {
		cp.Logger.Info("the storage works again")
	}
	cp.heartbeatNow()
	cp.requestAudit()
}

// Fault returns what SetFault was last given.
func (cp *Client) Fault() error {
	if fault := cp.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}
