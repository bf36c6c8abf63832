-- Records: whole requests for an export, and the policy under which one was asked.


-- The api role may call ---------------------------------------------------------------------------------------

-- The requests that the history shows under these filters, each with its inputs. It stops reading once a page is full.
create or replace function agents_api.list_records(p_token bytea, p_ai_lenser_id uuid, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_seqscan = off set jit = off as $$
declare
    v_size integer;
    v_id uuid;
    v_run agents.team_runs;
    v_item jsonb;
    v_items jsonb[] := '{}';
    v_bytes integer := 0;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size((p_query ->> 'limit')::integer);
    if p_query ->> 'order' = 'deadline' or p_query ->> 'awaiting_me' = 'true' then
        perform agents.refuse_value('records come newest first, and take neither order nor awaiting_me');
    end if;
    foreach v_id in array agents.find_visible(array[p_ai_lenser_id], '{"status": "all"}' || p_query, v_size + 1) loop
        select * into v_run from agents.team_runs where id = v_id;
        continue when not found; -- it has just been deleted
        v_item := agents.approval_of(v_run) || agents.cursor_at(v_run.created_at, v_id);
        -- What was approved stays on record when the request is then withdrawn.
        if v_run.erased_at is null and v_item ->> 'approval_status' = 'withdrawn'
            and (v_run.metadata ? 'decision_at' or v_run.gate_reason = 'not_gated')
        then
            v_item['effective_inputs'] := coalesce(v_run.modified_inputs, v_run.inputs);
        end if;
        v_items := v_items || v_item;
        exit when v_bytes >= agents.page_bytes();
        v_bytes := v_bytes + agents.sent_size(v_item);
    end loop;
    return agents.page(v_items, v_size);
end
$$;

-- Each layer's policy as it stood when the request was made.
create or replace function agents_api.get_policy_of(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    perform agents.enter_as_auditor(p_token, v_run.ai_lenser_id);
    return jsonb_build_object('team_run_id', p_id, 'layers', array(
        select agents.past_layer(v_run, layer, id)
        from unnest(agents.layer_names(), agents.layer_ids(v_run)) as layers (layer, id) where id is not null));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The action log holds every policy that was ever set, and it is sealed, so no other copy is kept. A change holds the
-- workspace's lock exclusively and an ask shares it, so the last entry before the ask is the one that applied. If that
-- entry names another version than the request does, someone changed the table by hand, and the policy is not known.
create or replace function agents.past_layer(p_run agents.team_runs, p_layer text, p_layer_id uuid)
returns jsonb language plpgsql stable as $$
declare
    v_version jsonb := p_run.policy_versions -> p_layer;
    v_entry agents.action_logs;
begin
    select * into v_entry from agents.action_logs
    where ai_lenser_id = p_run.ai_lenser_id and created_at <= p_run.created_at
      and action_type in (
          'policy_updated', 'assignment_created', 'assignment_updated', 'schedule_created', 'schedule_updated')
      and case action_type when 'policy_updated' then ai_lenser_id::text else metadata ->> 'id' end = p_layer_id::text
    order by created_at desc limit 1;
    if v_entry.metadata -> 'policy_version' <> v_version then
        return jsonb_build_object('layer', p_layer, 'policy_version', v_version);
    end if;
    return jsonb_build_object(
        'layer', p_layer, 'policy_version', v_version,
        -- A workspace starts with an empty policy.
        'approval_policy', coalesce(
            v_entry.metadata -> 'approval_policy', case p_layer when 'workspace' then '{}'::jsonb end),
        'spending_limit_credits', v_entry.metadata -> 'spending_limit_credits', 'set_at', v_entry.created_at,
        'set_by', coalesce(
            (select handle from agents.lensers where id = v_entry.actor_lenser_id),
            (select format('the settings token "%s"', name) from agents.tokens where id = v_entry.actor_token_id)));
end
$$;
