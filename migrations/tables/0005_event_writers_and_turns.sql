-- Each column is added without a default that would rewrite its table.

-- The transaction that wrote the event, by which a cursor finds one that was committed late.
alter table agents.agent_run_events add column writer xid;
alter table agents.agent_run_events alter column writer set default pg_current_xact_id()::xid;

-- Slack and email take one message at a time, and none before this.
alter table agents.endpoints add column next_send_at timestamptz;

-- How often the receiver has throttled this delivery, and since when. A replay resets both.
alter table agents.deliveries
    add column throttles    integer not null default 0,
    add column throttled_at timestamptz;
create index deliveries_waiting on agents.deliveries (endpoint_id, created_at) where status = 'pending';

drop function if exists agents.event_item(agents.agent_run_events);
drop function if exists agents.read_event_cursor(text);
