package uplink

// SetFault says why the storage has failed as a whole, or with nil that it works
// again. Meanwhile the source is down: its heartbeats say so, and it does not audit.
func (u *Uplink) SetFault(fault error) {
	if u.fault.Store(&fault); fault != nil {
		u.Logger.Error("the source is down until its storage works again", "error", fault)
	} else {
		u.Logger.Info("the storage works again")
	}
	u.kick()
	u.requestAudit()
}

// Fault returns what SetFault was last given.
func (u *Uplink) Fault() error {
	if fault := u.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}
