-- A lease has a small row of its own. On the delivery, taking it copied the body and added to five indexes.
create table agents.leases (
    delivery_id uuid primary key,
    endpoint_id uuid not null,
    lease_id    uuid not null,
    held_until  timestamptz not null
) with (vacuum_truncate = false); -- it is often empty, and truncating would lock the workers out
create index leases_by_endpoint on agents.leases (endpoint_id);

lock table agents.deliveries;
insert into agents.leases
select id, endpoint_id, lease_id, leased_until from agents.deliveries where lease_id is not null;
alter table agents.deliveries drop column lease_id, drop column leased_until;

drop function if exists agents.record_claim(agents.team_runs, agents.tokens);
