-- Starts these deliveries over, with the same id and body.
create or replace function agents.replay(p_ids uuid[])
returns void language plpgsql as $$
begin
    update agents.deliveries
    set status = 'pending', failure_reason = null, failures = 0, finished_at = null, next_attempt_at = now(), relay_at = now()
    where id = any (p_ids);
    perform agents.note_due(p_ids);
end
$$;
