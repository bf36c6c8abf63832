drop function if exists agents.hold_deliveries(uuid[], uuid);
