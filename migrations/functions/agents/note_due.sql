-- Leaves the ids of due deliveries where the API reads them, in the round trip of its own call, to
-- wake the worker. Past about 400 the sweep takes over.
create or replace function agents.note_due(p_ids uuid[])
returns void language plpgsql as $$
declare
    v_noted text := nullif(current_setting('app.due_deliveries', true), '');
begin
    if cardinality(p_ids) > 0 and coalesce(length(v_noted), 0) < 8000 then
        perform set_config('app.due_deliveries', concat_ws(',', v_noted, array_to_string(p_ids[:200], ',')), true);
    end if;
end
$$;
