-- Replays up to 10,000 failed deliveries of enabled endpoints. Answers {replayed, more}.
create or replace function agents_api.replay_failed_deliveries(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_endpoint_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ids uuid[];
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_endpoint_id is not null then
        perform agents.resource(p_ai_lenser_id, 'endpoint', p_endpoint_id);
        perform agents.check_endpoint_is_enabled(p_endpoint_id);
    end if;
    v_ids := array(
        select d.id from agents.deliveries d join agents.endpoints p on p.id = d.endpoint_id
        where d.ai_lenser_id = p_ai_lenser_id and d.created_at >= p_since and d.failure_reason <> 'no_longer_needed'
          and p.disabled_reason is null and (p_endpoint_id is null or p.id = p_endpoint_id)
        order by d.created_at limit 10000);
    perform agents.replay(v_ids);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed', jsonb_build_object(
        'since', agents.rfc3339(p_since), 'endpoint_id', p_endpoint_id, 'count', cardinality(v_ids)));
    return jsonb_build_object('replayed', cardinality(v_ids), 'more', cardinality(v_ids) = 10000);
end
$$;
