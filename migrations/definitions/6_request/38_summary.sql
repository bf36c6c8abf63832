-- Summaries: requests as a list shows them.
--
-- A summary holds neither inputs nor edits, unless it is asked for a preview.


-- Internal ----------------------------------------------------------------------------------------------------

-- These requests in this order: without inputs, and so without the edits to them or the values that rules saw. The
-- preview of an edited request is of what was approved. The names of those who are awaited cost the most to work
-- out, so once they fill a page it adds only one more request, by which `agents.page` knows that the list goes on.
create or replace function agents.summaries(p_ids uuid[], p_by_deadline boolean, p_preview boolean)
returns jsonb[] language plpgsql stable set enable_seqscan = off set jit = off as $$
declare
    v_run agents.team_runs;
    v_preview text;
    v_needs jsonb;
    -- Requests with equal proposals share a tally, which is worked out for the first of them.
    v_proposals agents.proposal[];
    v_tallied text[] := '{}';
    v_tallies jsonb[] := '{}';
    v_bytes_of_names integer := 0;
    v_item jsonb;
    v_items jsonb[] := '{}';
begin
    for v_run in select * from agents.team_runs where id = any (p_ids) order by array_position(p_ids, id) loop
        if p_preview then
            v_preview := agents.preview(
                coalesce(v_run.modified_inputs, v_run.inputs), v_run.field_order::json -> 'inputs');
            if v_run.steps is not null and v_run.approval_status <> 'not_required' then
                v_preview := agents.shorten(concat_ws(' · ', agents.steps_not_allowed(v_run.steps), v_preview), 200);
            end if;
        end if;
        -- Dropped first, so that large ones are fetched only for a preview.
        v_run.inputs := null;
        v_run.modified_inputs := case when v_run.modified_inputs is not null then '{}'::jsonb end;
        v_run.context := null;
        v_run.steps := null;
        v_run.result := null;
        v_run.metadata := v_run.metadata - 'decision_modifications';
        if v_run.status = 'blocked' and agents.takes_votes(v_run) then
            v_proposals := agents.all_proposals(v_run);
            if v_proposals::text <> all (v_tallied) then
                v_tallied := v_tallied || v_proposals::text;
                v_tallies := v_tallies || agents.still_needed(v_proposals);
            end if;
            v_needs := v_tallies[array_position(v_tallied, v_proposals::text)];
        end if;
        v_item := agents.approval_of(v_run, v_needs) - '{inputs,effective_inputs,context}'::text[];
        if v_item -> 'votes' <> '[]' then
            v_item['votes'] := agents.each_without(v_item -> 'votes', 'modifications');
        end if;
        if v_item -> 'rules' <> '[]' then
            v_item['rules'] := agents.each_without(v_item -> 'rules', 'values');
        end if;
        if v_item -> 'observed_rules' <> '[]' then
            v_item['observed_rules'] := agents.each_without(v_item -> 'observed_rules', 'values');
        end if;
        v_item['inputs_preview'] := to_jsonb(v_preview);
        v_items := v_items || (v_item || agents.cursor_at(
            case when p_by_deadline then (v_item ->> 'expires_at')::timestamptz else v_run.created_at end, v_run.id));
        exit when v_bytes_of_names >= agents.page_bytes();
        v_bytes_of_names := v_bytes_of_names + agents.sent_size(v_item -> 'awaited');
    end loop;
    return v_items;
end
$$;

-- Such as `not allowed: aws s3 rm s3://logs; docker push and 2 more`. Those that a rule holds back come first. Null
-- when every step is allowed.
create or replace function agents.steps_not_allowed(p_steps jsonb)
returns text language sql immutable as $$
    select 'not allowed: ' || array_to_string(texts[:3], '; ')
        || case when cardinality(texts) > 3 then format(' and %s more', cardinality(texts) - 3) else '' end
    from (
        select array_agg(agents.shorten(regexp_replace(step ->> 'text', '[ \t\r\n]+', ' ', 'g'), 56)
                         order by step ->> 'then' collate "C" desc nulls last, place) as texts
        from jsonb_array_elements(p_steps) with ordinality as listed (step, place)
        where step ->> 'then' is distinct from 'allow') as not_allowed
$$;

-- Such as `order: A-1041 · cents: 1200`. Null when there are no inputs.
create or replace function agents.preview(p_inputs jsonb, p_order json)
returns text language plpgsql immutable as $$
declare
    v_key text;
    v_value jsonb;
    v_preview text;
begin
    -- Appending nothing unpacks large inputs once, and not for each key that is read.
    p_inputs := p_inputs || '{}';
    for v_key in
        select key from json_object_keys(p_order) as key where p_inputs ? key
        union all select key from jsonb_object_keys(p_inputs) as key where p_order -> key is null
        limit 8
    loop
        v_value := p_inputs -> v_key;
        -- A long key keeps its end, by which the API knows that its value is a credential.
        v_key := case when length(v_key) > 24 then left(v_key, 11) || '…' || right(v_key, 12) else v_key end;
        v_preview := concat_ws(' · ', v_preview, v_key || ': ' || agents.shorten(case
            when v_value @? 'strict $[0] ? (@.type() == "object")' then
                jsonb_array_length(v_value) || case when v_value -> 1 is null then ' item' else ' items' end
            when v_value @? 'strict $[0]' then
                array_to_string(array(select jsonb_array_elements_text(v_value) limit 24), ' ')
            else regexp_replace(left(coalesce(v_value #>> '{}', 'null'), 200), '[ \t\r\n]+', ' ', 'g')
        end, 48));
    end loop;
    return agents.shorten(v_preview, 160);
end
$$;
